// Numbers that carry derivatives, so that a force law need only state its energy.
#pragma once

#include <cmath>

namespace gmds {

// A value with its derivatives along two directions, and the mixed second derivative.
struct Jet {
  double value = 0, first = 0, second = 0, mixed = 0;

  // f(this), given f, f' and f'' at `value`.
  [[nodiscard]] Jet through(double f, double slope, double curvature) const {
    return {f, slope * first, slope * second, slope * mixed + curvature * first * second};
  }
};

inline double value_of(double x) { return x; }
inline double value_of(const Jet& x) { return x.value; }

inline Jet operator+(const Jet& x, const Jet& y) {
  return {x.value + y.value, x.first + y.first, x.second + y.second, x.mixed + y.mixed};
}
inline Jet operator+(const Jet& x, double y) { return {x.value + y, x.first, x.second, x.mixed}; }
inline Jet operator+(double x, const Jet& y) { return y + x; }
inline Jet operator*(double x, const Jet& y) {
  return {x * y.value, x * y.first, x * y.second, x * y.mixed};
}
inline Jet operator*(const Jet& x, double y) { return y * x; }
inline Jet operator*(const Jet& x, const Jet& y) {
  return {x.value * y.value, x.first * y.value + x.value * y.first,
          x.second * y.value + x.value * y.second,
          x.mixed * y.value + x.first * y.second + x.second * y.first + x.value * y.mixed};
}
inline Jet operator-(const Jet& x) { return -1 * x; }
inline Jet operator-(const Jet& x, const Jet& y) { return x + -y; }
inline Jet operator-(const Jet& x, double y) { return x + -y; }
inline Jet operator-(double x, const Jet& y) { return x + -y; }
inline Jet operator/(double x, const Jet& y) {
  const double inverse = 1 / y.value, quotient = x * inverse;
  return y.through(quotient, -quotient * inverse, 2 * quotient * inverse * inverse);
}
inline Jet operator/(const Jet& x, const Jet& y) { return x * (1 / y); }
inline Jet operator/(const Jet& x, double y) { return (1 / y) * x; }

using std::cos;
using std::exp;
using std::log;
using std::sqrt;
inline Jet exp(const Jet& x) {
  const double power = std::exp(x.value);
  return x.through(power, power, power);
}
inline Jet log(const Jet& x) {
  return x.through(std::log(x.value), 1 / x.value, -1 / (x.value * x.value));
}
inline Jet sqrt(const Jet& x) {
  const double root = std::sqrt(x.value), slope = 0.5 / root;
  return x.through(root, slope, -0.5 * slope / x.value);
}
inline Jet cos(const Jet& x) {
  const double cosine = std::cos(x.value);
  return x.through(cosine, -std::sin(x.value), -cosine);
}
template <class Number>
Number squared(const Number& x) {
  return x * x;
}
template <class Number>
Number sixth_power(const Number& x) {
  return squared(x * x * x);
}

}  // namespace gmds
