// The force field and the Newton solver, for one process.
#include "diagnosis/friction.h"
#include "python/bind_expansion.h"
#include "python/tensors.h"
#include "solver/adjoint.h"

namespace gmds::python {
namespace {

template <int D>
std::vector<Vec3> in_space(const Tensor& tensor) {
  std::vector<Vec3> vectors;
  for (const Vec<D>& row : to_rows<Vec<D>>(tensor, tensor.size(0)))
    vectors.push_back(resized<3>(row));
  return vectors;
}

// `lists` gives each law with its number of terms, and `ends`, `references` and `coefficients` run
// over those in turn. `held` and `loads` have a row per bead, or none.
template <int D>
std::unique_ptr<System<D>> make_system(const Tensor& masses, const Tensor& ids, const Tensor& ends,
                                       const Tensor& references, const Tensor& coefficients,
                                       const std::vector<std::pair<int, int>>& lists, Tables tables,
                                       const Tensor& held, const Tensor& loads, double arm,
                                       const Tensor& positions, const Tensor& edges,
                                       const std::array<bool, D>& periodic) {
  static Communicator serial;
  const int count = static_cast<int>(masses.numel());
  Topology topology{count,
                    count,
                    to_rows<double>(masses, count),
                    {},
                    in_space<D>(held),
                    in_space<D>(loads),
                    {},
                    std::move(tables),
                    {},
                    arm};
  // Hidden sites follow the beads, and lie where those do.
  const std::vector<Vec3> places = in_space<D>(positions);
  for (int i = 0; i < count; ++i) topology.positions.push_back(places.at(i % places.size()));
  const Box<D> cell = to_box<D>(edges);
  Box<D>::for_entries([&](int a, int b) {
    if (periodic[b]) topology.cell(a, b) = cell(a, b);
  });
  for (int a = 0; a < D; ++a) topology.periodic[a] = periodic[a] ? 1 : 0;
  const auto links_of = [](int law) { return static_cast<std::int64_t>(shape_of(law, D).links); };
  const auto width_of = [](int law) { return static_cast<std::int64_t>(shape_of(law, D).width); };
  std::int64_t links = 0, numbers = 0;
  for (const auto& [law, terms] : lists) {
    links += terms * links_of(law);
    numbers += terms * width_of(law);
  }
  TORCH_CHECK_VALUE(ends.numel() == 2 * links && ids.numel() == count &&
                        held.sizes() == loads.sizes() &&
                        (held.size(0) == 0 || held.size(0) == count),
                    "the network's tensors differ in length");
  const auto id_of = ids.accessor<std::int64_t, 1>();
  for (int i = 0; i < count; ++i) topology.ids.push_back(id_of[i]);
  const auto vectors = to_rows<Vec<D>>(references, links);
  const auto values = to_rows<double>(coefficients, numbers);
  const auto sites = ends.accessor<std::int64_t, 2>();
  auto value = values.begin();
  for (std::int64_t next = 0; const auto& [law, terms] : lists) {
    TermList& list = topology.lists.emplace_back(TermList{law});
    list.coefficients.assign(value, value + terms * width_of(law));
    value += std::ssize(list.coefficients);
    list.links.resize(terms * links_of(law));
    for (Link<3>& link : list.links) {
      const std::int64_t from = sites[next][0], to = sites[next][1];
      TORCH_CHECK_VALUE(std::min(from, to) >= 0 && std::max(from, to) < count,
                        "a bond or angle names a bead that the network does not have");
      link = {static_cast<int>(from), static_cast<int>(to), resized<3>(vectors[next++])};
    }
  }
  return std::make_unique<System<D>>(topology, serial);
}

// Calls visit(frame, point) for one frame, or for each of a stack.
template <int D, class Visit>
void for_frames(const ForceField<D>& field, const Tensor& displacement, const Tensor& box,
                const Visit& visit) {
  const std::int64_t entries = box.size(-1), frames = box.numel() / entries;
  const Tensor beads = displacement.contiguous(), boxes = box.contiguous();
  TORCH_CHECK_VALUE(beads.numel() == frames * field.sites() * D && entries <= Box<D>::kEntries,
                    "the frames do not fit the network");
  Coordinates<D> point;
  for (std::int64_t frame = 0; frame < frames; ++frame) {
    const auto* first =
        reinterpret_cast<const Vec<D>*>(beads.const_data_ptr<double>()) + frame * field.sites();
    point.beads.assign(first, first + field.sites());
    for (int k = 0; k < entries; ++k)
      point.box[k] = boxes.const_data_ptr<double>()[frame * entries + k];
    visit(frame, point);
  }
}

// Room for a result in each frame.
template <int D>
struct Frames {
  Tensor beads, boxes;

  Frames(const Tensor& displacement, const Tensor& box)
      : beads(at::empty(displacement.sizes(), at::kDouble)),
        boxes(at::empty(box.sizes(), at::kDouble)) {}

  void put(std::int64_t frame, const Coordinates<D>& values) const {
    std::ranges::copy(values.beads, reinterpret_cast<Vec<D>*>(beads.data_ptr<double>()) +
                                        frame * values.beads.size());
    for (int k = 0; k < boxes.size(-1); ++k)
      boxes.data_ptr<double>()[frame * boxes.size(-1) + k] = values.box[k];
  }
};

// The energy is that of the last frame.
template <int D>
py::tuple evaluate(System<D>& system, const Tensor& displacement, const Tensor& box) {
  const Frames<D> found(displacement, box);
  Coordinates<D> gradient;
  double energy = 0;
  for_frames(system.field, displacement, box, [&](std::int64_t frame, Coordinates<D>& point) {
    energy = system.field.evaluate(point, gradient);
    found.put(frame, gradient);
  });
  return py::make_tuple(energy, found.beads, found.boxes);
}

// The derivatives of direction · ∂U/∂(u, F) with respect to u, F, references and coefficients.
template <int D>
py::tuple gradient_backward(System<D>& system, const Tensor& displacement, const Tensor& box,
                            const Tensor& along_beads, const Tensor& along_box) {
  ForceField<D>& field = system.field;
  std::vector<Coordinates<D>> directions;
  for_frames(field, along_beads, along_box,
             [&](std::int64_t /*frame*/, const Coordinates<D>& direction) {
               directions.push_back(direction);
             });
  const Frames<D> found(displacement, box);
  const Coordinates<D> nothing = field.zeros();
  Coordinates<D> product;
  ParameterGradient<D> parameters = field.zero_parameter_gradient();
  for_frames(field, displacement, box, [&](std::int64_t frame, Coordinates<D>& point) {
    Coordinates<D>& direction = directions.at(frame);
    if (direction.box == nothing.box && direction.beads == nothing.beads)
      return found.put(frame, nothing);
    field.evaluate(point, product);
    field.hessian_product(direction, product);
    field.add_parameter_gradient(direction, parameters);
    found.put(frame, product);
  });
  return py::make_tuple(found.beads, found.boxes, to_tensor(parameters.references),
                        to_tensor(parameters.coefficients));
}

template <int D>
py::tuple settle(System<D>& system, const Tensor& displacement, const Tensor& box,
                 const Tensor& free, double load, double damp, double duration) {
  const auto point = settled(system, to_coordinates(system.field, displacement, box),
                             to_box<D>(free), load, damp, duration);
  return py::make_tuple(to_tensor(point.beads), to_tensor(point.box, box));
}

// A relaxation, with each bead tethered to u = 0.
template <int D>
class Solver {
 public:
  Solver(System<D>& system, const Tensor& free, double tether, double load)
      : system_(&system),
        newton_(system),
        anchors_(system.masses.size()),
        problem_{.anchors = anchors_,
                 .tether = tether,
                 .base = {},
                 .free = to_box<D>(free),
                 .load = load} {}

  py::tuple minimize(const Tensor& displacement, const Tensor& box, double accuracy,
                     int max_iterations) {
    Coordinates<D> point = to_coordinates(system_->field, displacement, box);
    problem_.base = point.box;
    problem_.accuracy = accuracy;
    problem_.max_iterations = max_iterations;
    const bool converged = newton_.minimize(problem_, point).converged && is_upright(point.box);
    return py::make_tuple(to_tensor(point.beads), to_tensor(point.box, box), converged);
  }

  // Returns whether it converged, and the derivatives by the base, references and coefficients.
  py::tuple backward(const Tensor& base, const Tensor& displacement, const Tensor& box,
                     const Tensor& by_beads, const Tensor& by_box, double reduction) {
    const ForceField<D>& field = system_->field;
    problem_.base = to_box<D>(base);
    Coordinates<D> minimum = to_coordinates(field, displacement, box);
    Precision precision{reduction};
    ParameterGradient<D> parameters = field.zero_parameter_gradient();
    const auto by = through_minimum(*system_, newton_, problem_, minimum,
                                    to_coordinates(field, by_beads, by_box), precision, parameters);
    return py::make_tuple(by.converged, to_tensor(by.base, base), to_tensor(parameters.references),
                          to_tensor(parameters.coefficients));
  }

 private:
  System<D>* system_;
  Newton<D, double> newton_;
  std::vector<Vec<D>> anchors_;
  Problem<D> problem_;
};

template <int D>
void bind_system(py::module_& module, const char* name) {
  py::class_<System<D>> system(module, name);
  system.def(py::init(&make_system<D>))
      .def_property_readonly("swing_time", &System<D>::swing_time)
      .def("evaluate", &evaluate<D>)
      .def("gradient_backward", &gradient_backward<D>)
      .def("settled", &settle<D>);
  bind_expansion(system);
  py::class_<Solver<D>>(system, "Newton")
      .def(py::init<System<D>&, const Tensor&, double, double>(), py::keep_alive<1, 2>())
      .def("minimize", &Solver<D>::minimize)
      .def("backward", &Solver<D>::backward);
}

}  // namespace

void bind_solver(py::module_& module) {
  bind_system<2>(module, "System2D");
  bind_system<3>(module, "System3D");
}

}  // namespace gmds::python
