// Upper triangular matrices: a cell as LAMMPS has it, with its edges as columns; a deformation
// gradient F between two such cells; or a derivative with respect to one.
#pragma once

#include "geometry.h"

namespace gmds {

template <int D>
struct Box {
  static constexpr int kTilts = D * (D - 1) / 2, kEntries = D + kTilts;

  Vec<D> stretch;       // the diagonal
  Vec<kTilts> shear{};  // xy; or yz, xz and xy

  template <class Visit>
  static void for_entries(const Visit& visit) {
    for (int a = 0; a < D; ++a) {
      for (int b = a; b < D; ++b) visit(a, b);
    }
  }
  template <class Entry>
  static Box of(const Entry& entry) {
    Box result;
    for_entries([&](int a, int b) { result(a, b) = entry(a, b); });
    return result;
  }
  static Box identity() { return {Vec<D>::all(1)}; }

  // For a ≤ b.
  double& operator()(int a, int b) { return a == b ? stretch[a] : shear[D == 2 ? 0 : 3 - a - b]; }
  double operator()(int a, int b) const {
    return a == b ? stretch[a] : shear[D == 2 ? 0 : 3 - a - b];
  }
  // In Voigt order.
  double& operator[](int k) { return k < D ? stretch[k] : shear[k - D]; }
  double operator[](int k) const { return k < D ? stretch[k] : shear[k - D]; }
  Box& operator+=(const Box& b) { return *this = *this + b; }
  Box& operator-=(const Box& b) { return *this = *this - b; }
  bool operator==(const Box&) const = default;

  friend Box operator+(const Box& f, const Box& g) {
    return {f.stretch + g.stretch, f.shear + g.shear};
  }
  friend Box operator-(const Box& f, const Box& g) {
    return {f.stretch - g.stretch, f.shear - g.shear};
  }
  friend Box operator*(double s, const Box& f) { return {s * f.stretch, s * f.shear}; }
  friend double dot(const Box& f, const Box& g) {
    return dot(f.stretch, g.stretch) + dot(f.shear, g.shear);
  }
  friend double norm(const Box& f) { return std::sqrt(dot(f, f)); }

  friend Vec<D> operator*(const Box& f, const Vec<D>& v) {
    return Vec<D>::of([&](int a) {
      double sum = f(a, a) * v[a];
      for (int b = a + 1; b < D; ++b) sum += f(a, b) * v[b];
      return sum;
    });
  }
  // Fᵀ v.
  friend Vec<D> operator*(const Vec<D>& v, const Box& f) {
    return Vec<D>::of([&](int b) {
      double sum = v[b] * f(b, b);
      for (int a = 0; a < b; ++a) sum += v[a] * f(a, b);
      return sum;
    });
  }
  friend Box operator*(const Box& f, const Box& g) {
    return of([&](int a, int b) {
      double sum = 0;
      for (int k = a; k <= b; ++k) sum += f(a, k) * g(k, b);
      return sum;
    });
  }
};

template <int To, int From>
Box<To> resized(const Box<From>& box, double missing_stretch) {
  return Box<To>::of([&](int a, int b) {
    if (b < From) return box(a, b);
    return a == b ? missing_stretch : 0;
  });
}

template <int D>
Box<D> inverse(const Box<D>& f) {
  Box<D> result{Vec<D>::all(1) / f.stretch};
  for (int b = 1; b < D; ++b) {
    for (int a = b - 1; a >= 0; --a) {
      for (int k = a + 1; k <= b; ++k) result(a, b) -= f(a, k) * result(k, b) / f(a, a);
    }
  }
  return result;
}

// The derivative of left · F right with respect to F.
template <int D>
Box<D> upper_outer(const Vec<D>& left, const Vec<D>& right) {
  return Box<D>::of([&](int a, int b) { return left[a] * right[b]; });
}

// Fᵀ M F.
template <int D>
Mat<D> pulled_back(const Mat<D>& m, const Box<D>& f) {
  Mat<D> half, result;
  for (int a = 0; a < D; ++a) half.rows[a] = m.rows[a] * f;
  half = transposed(half);
  for (int a = 0; a < D; ++a) result.rows[a] = half.rows[a] * f;
  return transposed(result);
}

template <int D>
double volume(const Box<D>& f) {
  double product = 1;
  for (const double edge : f.stretch.values) product *= edge;
  return product;
}

template <int D>
Box<D> volume_gradient(const Box<D>& f) {
  return {volume(f) * (Vec<D>::all(1) / f.stretch)};
}

// What `change` does to volume_gradient(f).
template <int D>
Box<D> volume_curvature(const Box<D>& f, const Box<D>& change) {
  const Vec<D> growth = change.stretch / f.stretch;
  return {volume_gradient(f).stretch * (Vec<D>::all(dot(growth, Vec<D>::all(1))) - growth)};
}

// False after a collapse, and for NaN.
template <int D>
bool is_upright(const Box<D>& f) {
  return std::ranges::all_of(f.stretch.values, [](double edge) { return edge > 0; });
}

}  // namespace gmds
