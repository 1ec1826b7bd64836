// Small value types in D dimensions.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

namespace gmds {

inline constexpr int kX = 0, kY = 1, kZ = 2;

template <int D>
struct Vec {
  std::array<double, D> values{};

  template <class Entry>
  static Vec of(const Entry& entry) {
    Vec result;
    for (int a = 0; a < D; ++a) result[a] = entry(a);
    return result;
  }
  static Vec all(double value) {
    return of([=](int) { return value; });
  }

  double& operator[](int a) { return values[a]; }
  double operator[](int a) const { return values[a]; }
  Vec& operator+=(const Vec& b) { return *this = *this + b; }
  Vec& operator-=(const Vec& b) { return *this = *this - b; }
  bool operator==(const Vec&) const = default;

  friend Vec operator+(const Vec& a, const Vec& b) {
    return of([&](int i) { return a[i] + b[i]; });
  }
  friend Vec operator-(const Vec& a, const Vec& b) {
    return of([&](int i) { return a[i] - b[i]; });
  }
  friend Vec operator*(double s, const Vec& a) {
    return of([&](int i) { return s * a[i]; });
  }
  // Axis by axis.
  friend Vec operator*(const Vec& a, const Vec& b) {
    return of([&](int i) { return a[i] * b[i]; });
  }
  friend Vec operator/(const Vec& a, const Vec& b) {
    return of([&](int i) { return a[i] / b[i]; });
  }
  friend double dot(const Vec& a, const Vec& b) {
    double sum = a[0] * b[0];
    for (int i = 1; i < D; ++i) sum += a[i] * b[i];
    return sum;
  }
  friend double norm(const Vec& a) { return std::sqrt(dot(a, a)); }
};

using Vec2 = Vec<2>;
using Vec3 = Vec<3>;

// Drops z, or adds a zero for it.
template <int To, int From>
Vec<To> resized(const Vec<From>& vector) {
  return Vec<To>::of([&](int a) { return a < From ? vector[a] : 0; });
}

inline double cross(const Vec2& a, const Vec2& b) { return a[kX] * b[kY] - a[kY] * b[kX]; }

// The area of the parallelogram that two vectors span.
inline double area(const Vec2& a, const Vec2& b) { return std::abs(cross(a, b)); }
inline double area(const Vec3& a, const Vec3& b) {
  return norm(Vec3::of(
      [&](int i) { return a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]; }));
}

template <int D>
struct Mat {
  std::array<Vec<D>, D> rows{};

  template <class Entry>
  static Mat of(const Entry& entry) {
    Mat result;
    result.fill(entry);
    return result;
  }
  // In a hot loop this beats assigning of(), which passes through the stack.
  template <class Entry>
  void fill(const Entry& entry) {
    for (int a = 0; a < D; ++a) {
      for (int b = 0; b < D; ++b) rows[a][b] = entry(a, b);
    }
  }
  static Mat diagonal(double value) {
    return of([=](int a, int b) { return a == b ? value : 0; });
  }

  double& operator()(int a, int b) { return rows[a][b]; }
  double operator()(int a, int b) const { return rows[a][b]; }
  bool operator==(const Mat&) const = default;

  friend Mat operator+(const Mat& m, const Mat& n) {
    return of([&](int a, int b) { return m(a, b) + n(a, b); });
  }
  friend Mat operator*(double s, const Mat& m) {
    return of([&](int a, int b) { return s * m(a, b); });
  }
  friend Vec<D> operator*(const Mat& m, const Vec<D>& v) {
    return Vec<D>::of([&](int a) { return dot(m.rows[a], v); });
  }
  // Mᵀ v.
  friend Vec<D> operator*(const Vec<D>& v, const Mat& m) {
    Vec<D> sum = v[0] * m.rows[0];
    for (int a = 1; a < D; ++a) sum += v[a] * m.rows[a];
    return sum;
  }
  friend Mat operator*(const Mat& m, const Mat& n) {
    Mat result;
    for (int a = 0; a < D; ++a) result.rows[a] = m.rows[a] * n;
    return result;
  }
  friend Mat transposed(const Mat& m) {
    return of([&](int a, int b) { return m(b, a); });
  }
};

template <int D>
Mat<D> outer(const Vec<D>& left, const Vec<D>& right) {
  return Mat<D>::of([&](int a, int b) { return left[a] * right[b]; });
}

}  // namespace gmds
