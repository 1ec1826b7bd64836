#include "styles.h"

#include <dlfcn.h>

#include <memory>
#include <string_view>

#include "exceptions.h"
#include "message.h"
#include "neighbor.h"
#include "update.h"

namespace gmds::plugin {
namespace {

std::string_view without_suffix(std::string_view style) {
  if (style.ends_with("/omp") || style.ends_with("/opt")) style.remove_suffix(4);
  return style;
}

bool is_idle(std::string_view style) { return style == "none" || style == "zero"; }

std::string_view family_of(const Law& law) {
  if (law.is_angle()) return "angle";
  return law.family == Family::kBond ? "bond" : "pair";
}

int find_law(std::string_view family, std::string_view style) {
  std::string known;
  for (int index = 0; const Law& law : kLaws) {
    if (family_of(law) == family && law.name == without_suffix(style)) return index;
    if (family_of(law) == family) known += std::string(law.name) + ", ";
    ++index;
  }
  const bool breaks = style.starts_with("bpm") || without_suffix(style) == "quartic";
  fail(family, "_style ", style, " is not supported",
       breaks && family == "bond" ? ", as bonds cannot break" : "", "; gmds has ", known,
       "and hybrid of these");
}

// The hybrid styles have no installed headers. fix adapt asks them the same way.
template <class Signature>
Signature* hybrid_method(const char* symbol) {
  Dl_info library{};
  dladdr(reinterpret_cast<void*>(&LAMMPS_NS::utils::is_double), &library);
  void* found = dlsym(RTLD_DEFAULT, symbol);
  if (found == nullptr) found = dlsym(dlopen(library.dli_fname, RTLD_NOW | RTLD_NOLOAD), symbol);
  if (found == nullptr) fail("this LAMMPS does not tell which types a hybrid style's parts have");
  return reinterpret_cast<Signature*>(found);
}

// `match` gives the part of a hybrid with some name, and `covering` a test of that part's types.
template <class Style, class Known, class Match, class Covering>
std::vector<Part<Style>> parts_of(std::string_view family, Style* whole, std::string_view name,
                                  const Known& known, const Match& match,
                                  const Covering& covering) {
  const std::string_view plain = without_suffix(name);
  if (is_idle(plain)) return {};
  if (plain != "hybrid" && plain != "hybrid/overlay")
    return {{find_law(family, name), whole, [](int, int) { return true; }}};
  std::vector<Part<Style>> parts;
  for (const auto& entry : known) {
    Style* part = match(entry.first);
    if (part == nullptr || part == whole || is_idle(entry.first)) continue;
    parts.push_back({find_law(family, entry.first), part, covering(entry.first)});
  }
  return parts;
}

auto covering_types(void* hybrid, const char* symbol) {
  return [=](std::string name) {
    return [hybrid, name = std::move(name),
            check = hybrid_method<int(void*, int, const char*)>(symbol)](int type, int) {
      return check(hybrid, type, name.c_str()) != 0;
    };
  };
}

}  // namespace

std::vector<Part<LAMMPS_NS::Bond>> bond_parts(LAMMPS& lmp) {
  auto& force = *lmp.force;
  return parts_of(
      "bond", force.bond, force.bond_style, *force.bond_map,
      [&](const std::string& name) { return force.bond_match(name); },
      covering_types(force.bond, "_ZN9LAMMPS_NS10BondHybrid11check_itypeEiPc"));
}

std::vector<Part<LAMMPS_NS::Angle>> angle_parts(LAMMPS& lmp) {
  auto& force = *lmp.force;
  if (lmp.atom->nangles == 0) return {};
  return parts_of(
      "angle", force.angle, force.angle_style, *force.angle_map,
      [&](const std::string& name) { return force.angle_match(name); },
      covering_types(force.angle, "_ZN9LAMMPS_NS11AngleHybrid11check_itypeEiPc"));
}

std::vector<Part<LAMMPS_NS::Pair>> pair_parts(LAMMPS& lmp) {
  auto& force = *lmp.force;
  if (force.pair == nullptr || force.pair->compute_flag == 0) return {};
  const auto match = [&](const std::string& name) {
    LAMMPS_NS::Pair* part = force.pair_match(name, 1, 1);
    if (part != force.pair_match(name, 1)) fail("pair_style hybrid may list ", name, " only once");
    return part != nullptr && part->compute_flag != 0 ? part : nullptr;
  };
  const auto covering = [hybrid = force.pair](std::string name) {
    return [hybrid, name = std::move(name),
            check = hybrid_method<int(void*, int, int, const char*)>(
                "_ZN9LAMMPS_NS10PairHybrid12check_ijtypeEiiPc")](int i, int j) {
      return check(hybrid, i, j, name.c_str()) != 0;
    };
  };
  auto parts = parts_of("pair", force.pair, force.pair_style, *force.pair_map, match, covering);
  if (!parts.empty() && (lmp.neighbor->exclude_setting() != 0 || lmp.neighbor->includegroup != 0)) {
    fail("neigh_modify exclude and include are not supported; set epsilon to 0 for those pairs");
  }
  // A hybrid style refuses to evaluate one pair if a part has weights of its own.
  for (const auto& part : parts) {
    for (int i = 1; part.style != force.pair && i <= lmp.atom->ntypes; ++i) {
      for (int j = i; j <= lmp.atom->ntypes; ++j) {
        double unused = 0;
        if (!part.covers(i, j) || succeeds(lmp, [&] {
              force.pair->single(0, 0, i, j, part.style->cutsq[i][j] / 2, 1, 1, unused);
            }))
          continue;
        fail("pair_modify pair ... special is not supported; use special_bonds");
      }
    }
  }
  return parts;
}

void refuse_other_styles(const LAMMPS& lmp) {
  const auto refuse = [](const char* family, const char* style) {
    if (!is_idle(style))
      fail(family, "_style ", style, " is not supported: gmds has bonds, angles and pairs");
  };
  if (lmp.atom->molecular == LAMMPS_NS::Atom::TEMPLATE)
    fail("atom_style template is not supported");
  if (lmp.atom->ndihedrals > 0) refuse("dihedral", lmp.force->dihedral_style);
  if (lmp.atom->nimpropers > 0) refuse("improper", lmp.force->improper_style);
}

std::string restart_bytes(const std::function<void(std::FILE*)>& write) {
  char* bytes = nullptr;
  std::size_t size = 0;
  std::FILE* stream = open_memstream(&bytes, &size);
  if (stream == nullptr) throw std::bad_alloc();
  write(stream);
  const bool whole = std::fclose(stream) == 0;
  const std::unique_ptr<char, decltype(&std::free)> owner(bytes, &std::free);
  if (!whole) throw std::bad_alloc();
  return {bytes, size};
}

bool succeeds(LAMMPS& lmp, const std::function<void()>& call) {
  const int shown = lmp.error->set_show_error(0), running = lmp.update->whichflag;
  bool passed = true;
  try {
    call();
  } catch (const LAMMPS_NS::LAMMPSException&) {
    passed = false;
  }
  lmp.error->set_show_error(shown);
  lmp.update->whichflag = running;
  return passed;
}

}  // namespace gmds::plugin
