// Unit vectors that depend on one link of a term, with their first and second derivatives.
//
// A bead's hidden rotation is a link w of its own. W = w / (2 arm) is the axis times tan(angle/2),
// so the rotation is rational in w, and turning a whole network costs exactly nothing. In 2D only
// the first component counts.
#pragma once

#include "geometry.h"

namespace gmds {

template <int D>
Mat<D> symmetric_outer(const Vec<D>& a, const Vec<D>& b) {
  return Mat<D>::of([&](int i, int j) { return (a[i] * b[j] + a[j] * b[i]) / 2; });
}

// The direction of a link.
template <int D>
struct Heading {
  int link;
  double length;
  Vec<D> value;
  Mat<D> jacobian;

  Heading(int index, const Vec<D>& d) : link(index), length(norm(d)), value((1 / length) * d) {
    jacobian.fill([&, per_length = 1 / length](int a, int b) {
      return ((a == b ? 1 : 0) - value[a] * value[b]) * per_length;
    });
  }

  // Of weight · value.
  [[nodiscard]] Mat<D> curvature(const Vec<D>& weight) const {
    return (-1 / length) *
           (2 * symmetric_outer(value, jacobian * weight) + dot(weight, value) * jacobian);
  }
};

template <int D>
class Frame {
 public:
  Frame(int index, const Vec<D>& w, double arm) : link(index), gibbs_((0.5 / arm) * w) {
    if constexpr (D == 2) gibbs_[kY] = 0;
    const double share = 2 / (1 + dot(gibbs_, gibbs_));
    shrinkage_ = share * 0.5 / arm;
    const Mat<D> skew = crossing(gibbs_);
    rotation = Mat<D>::diagonal(1) + share * (skew + skew * skew);
    if constexpr (D == 2) spin_(0, 0) = shrinkage_;
    if constexpr (D == 3) spin_ = shrinkage_ * (Mat<3>::diagonal(1) + skew);
  }

  // Of a vector that turns with the frame.
  [[nodiscard]] Mat<D> jacobian(const Vec<D>& turned) const {
    if constexpr (D == 2) return outer(Vec2{-turned[kY], turned[kX]}, spin_.rows[0]);
    return crossing(-1 * turned) * spin_;
  }

  // Of weight · turned, whose slope is given.
  [[nodiscard]] Mat<D> curvature(const Vec<D>& turned, const Vec<D>& weight,
                                 const Vec<D>& slope) const {
    Mat<D> second = Mat<D>::diagonal(-dot(weight, turned));
    if constexpr (D == 3) second = second + symmetric_outer(weight, turned);
    return transposed(spin_) * (second * spin_) + -shrinkage_ * symmetric_outer(gibbs_, slope);
  }

  int link;
  Mat<D> rotation;

 private:
  // The matrix of axis × v.
  static Mat<D> crossing(const Vec<D>& axis) {
    if constexpr (D == 2) {
      return {Vec2{0, -axis[kX]}, Vec2{axis[kX], 0}};
    } else {
      return {Vec3{0, -axis[kZ], axis[kY]}, Vec3{axis[kZ], 0, -axis[kX]},
              Vec3{-axis[kY], axis[kX], 0}};
    }
  }

  Vec<D> gibbs_;
  double shrinkage_;
  Mat<D> spin_;  // from a change of w to the small rotation that it adds
};

// A vector at rest, which is among the term's coefficients, as a frame has turned it.
template <int D>
struct Turned {
  const Frame<D>* frame;
  int link, coefficient;
  Vec<D> value;
  Mat<D> jacobian;

  Turned(const Frame<D>& by, const double* coefficients, int first)
      : frame(&by),
        link(by.link),
        coefficient(first),
        value(by.rotation * Vec<D>::of([&](int a) { return coefficients[first + a]; })),
        jacobian(by.jacobian(value)) {}

  [[nodiscard]] Mat<D> curvature(const Vec<D>& weight) const {
    return frame->curvature(value, weight, weight * jacobian);
  }
};

}  // namespace gmds
