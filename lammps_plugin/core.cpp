#include "core.h"

#include <dlfcn.h>

#include "message.h"
#include "own_folder.h"

namespace gmds::plugin {
namespace {

// The library is never closed: libtorch does not survive that.
EngineFactory* open_core() {
  void* library = dlopen((own_folder() / "libgmds.so").c_str(), RTLD_NOW);
  void* factory = library != nullptr ? dlsym(library, kEngineFactorySymbol) : nullptr;
  if (factory == nullptr) {
    fail("cannot load the gmds core (", dlerror(),
         "); reinstall gmds, or rebuild it for this libtorch");
  }
  return reinterpret_cast<EngineFactory*>(factory);
}

std::string model_path(const std::string& model) {
  const bool shipped = model == "default" || model == "paper" || model == "sheet";
  return shipped ? (own_folder() / "models" / (model + ".pt")).string() : model;
}

}  // namespace

std::unique_ptr<Engine> load_engine(const Options& options, int dimension, const Ranks& ranks,
                                    Communicator& communicator) {
  std::unique_ptr<Engine> engine;
  ranks.together([&] {
    const std::string path = model_path(options.model);
    const char* model = options.model == "none" ? nullptr : path.c_str();
    engine.reset(open_core()(model, options.device.c_str(), dimension, &communicator));
  });
  return engine;
}

}  // namespace gmds::plugin
