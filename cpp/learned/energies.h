// The two learned terms. Each is an energy of a few strains, which are zero at rest: the stretch
// of a bond, and how far it is bent from where a bead's hidden rotation would point it.
// forces/coefficients.py lists the coefficients in the same order.
#pragma once

#include "laws/jet.h"
#include "learned/directions.h"
#include "topology.h"

namespace gmds {

template <int M>
struct Response {
  double energy = 0;
  Vec<M> first{};
  Mat<M> second{};
};

// One bond and the rotations at its two ends. Its strains are ε, a twist, and at each end the bend
// α along each direction across it.
template <int D>
struct Strut {
  enum : std::uint8_t {
    kLength,
    kKnown,  // the known spring's K l², whose place the learned law takes
    kStretch,
    kCubic,
    kQuartic,
    kSway,  // a bent strut is longer than its chord, by this times (α₁ + α₂)²,
    kBow,   // and by this times (α₁ − α₂)²
    kNear,
    kFar,
    kCarried,
    kTwist,
    kAcross,
  };
  static constexpr int kStrains = 2 * D;
  static constexpr bool kEndsAtSecondBead = true;  // its third link is the first plus a rotation
  static_assert(kAcross + (D - 1) * D == learned_width(kStruts, D));

  template <class Visit>
  static void strains(const Vec<D>* links, const double* c, double arm, Visit& visit) {
    const Heading<D> chord(0, links[0]);
    const Frame<D> near(1, links[1], arm), far(2, links[2], arm);
    const Turned<D> here(near, c, kAcross), there(far, c, kAcross);
    visit.stretch(0, chord, kLength);
    visit.product(2, 1, chord, here);
    visit.product(3, 1, chord, there);
    if constexpr (D == 2) {
      // A rotation in the plane leaves a component idle, and these hold it at zero.
      visit.idle(near, far, arm, kTwist);
    } else {
      const Turned<D> also_here(near, c, kAcross + D), also_there(far, c, kAcross + D);
      visit.product(4, 1, chord, also_here);
      visit.product(5, 1, chord, also_there);
      visit.product(1, 0.5, here, also_there);
      visit.product(1, -0.5, also_here, there);
    }
  }

  static Response<kStrains> respond(const Vec<kStrains>& g, const double* c) {
    const Mat<kStrains> bow = bowing(c[kSway], c[kBow]), bend = bending(c);
    const Vec<kStrains> bowed = bow * g;
    const Jet law = stretching({g[0] + dot(g, bowed), 1, 1, 0}, c + kStretch);
    Vec<kStrains> axial = 2 * bowed;
    axial[0] = 1;
    return {law.value + dot(g, bend * g), law.first * axial + 2 * (bend * g),
            law.mixed * outer(axial, axial) + (2 * law.first) * bow + 2 * bend};
  }

  // Adds the derivatives of rates · ∂E/∂g.
  static void add_gradient(const Vec<kStrains>& g, const Vec<kStrains>& rates, const double* c,
                           double* sums) {
    const Vec<kStrains> bowed = bowing(c[kSway], c[kBow]) * g;
    const double axial = g[0] + dot(g, bowed), rate = rates[0] + 2 * dot(rates, bowed);
    const Jet law = stretching({axial, 1, 1, 0}, c + kStretch);
    for (const int k : {0, 1}) {
      const Vec<kStrains> part = bowing(1 - k, k) * g;
      sums[kSway + k] += law.mixed * rate * dot(g, part) + 2 * law.first * dot(rates, part);
    }
    for (int k = 0; k < 3; ++k) {
      std::array<Jet, 3> varied{Jet{c[kStretch]}, Jet{c[kCubic]}, Jet{c[kQuartic]}};
      varied[k].second = 1;
      sums[kStretch + k] += rate * stretching({axial, 1, 0, 0}, varied.data()).mixed;
    }
    sums[kKnown] -= 2 * g[0] * rates[0];
    sums[kTwist] += 2 * g[1] * rates[1];
    for (int m = 2; m < kStrains; m += 2) {
      sums[kNear] += 2 * g[m] * rates[m];
      sums[kFar] += 2 * g[m + 1] * rates[m + 1];
      sums[kCarried] += 2 * (g[m] * rates[m + 1] + g[m + 1] * rates[m]);
    }
  }

 private:
  // k ε² (1 + a ε + b ε²), with the bracket kept above zero.
  static Jet stretching(const Jet& strain, const auto* c) {
    constexpr double kFloor = 0.01;
    const Jet bracket = 1 + strain * (c[1] + c[2] * strain);
    return c[0] * squared(strain) *
           ((bracket + sqrt(squared(bracket) + kFloor)) / (1 + std::sqrt(1 + kFloor)));
  }

  static Mat<kStrains> between_ends(double near, double far, double carried) {
    Mat<kStrains> form;
    for (int m = 2; m < kStrains; m += 2) {
      form(m, m) = near;
      form(m + 1, m + 1) = far;
      form(m, m + 1) = form(m + 1, m) = carried;
    }
    return form;
  }

  static Mat<kStrains> bowing(double sway, double bow) {
    return between_ends(sway + bow, sway + bow, sway - bow);
  }

  static Mat<kStrains> bending(const double* c) {
    Mat<kStrains> form = between_ends(c[kNear], c[kFar], c[kCarried]);
    form(0, 0) = -c[kKnown];
    form(1, 1) = c[kTwist];
    return form;
  }
};

// Two bonds at one bead, and its rotation. The energy is a quadratic form in the two stretches,
// and in each bond's bend towards the other.
template <int D>
struct Corner {
  static constexpr int kStrains = 4, kLengths = 0, kForm = 2, kTowards = 12;
  static constexpr bool kEndsAtSecondBead = false;
  static_assert(kTowards + 2 * D == learned_width(kCorners, D));

  template <class Visit>
  static void strains(const Vec<D>* links, const double* c, double arm, Visit& visit) {
    const Frame<D> frame(2, links[2], arm);
    for (int leg = 0; leg < 2; ++leg) {
      const Heading<D> heading(leg, links[leg]);
      visit.stretch(leg, heading, kLengths + leg);
      visit.product(2 + leg, 1, heading, Turned<D>(frame, c, kTowards + D * leg));
    }
  }

  static Response<kStrains> respond(const Vec<kStrains>& g, const double* c) {
    Mat<kStrains> twice;
    for_form([&](int k, int m, int n) { twice(m, n) = twice(n, m) = 2 * c[k]; });
    const auto [angles, slopes, curvatures] = as_angles(g);
    const Vec<kStrains> first = twice * angles;
    const auto second = [&](int m, int n) {
      return slopes[m] * twice(m, n) * slopes[n] + (m == n ? first[m] * curvatures[m] : 0);
    };
    return {dot(angles, first) / 2, slopes * first, Mat<kStrains>::of(second)};
  }

  static void add_gradient(const Vec<kStrains>& sines, const Vec<kStrains>& sine_rates,
                           const double* /*c*/, double* sums) {
    const auto [g, slopes, curvatures] = as_angles(sines);
    const Vec<kStrains> rates = slopes * sine_rates;
    for_form([&](int k, int m, int n) {
      sums[k] += (m == n ? 1 : 2) * (g[m] * rates[n] + g[n] * rates[m]);
    });
  }

 private:
  // With first and second derivatives. The bends come as sines, and the first terms of the arcsine
  // undo that: in sines, a wide opening would get cheaper as the bead turns away.
  static std::array<Vec<kStrains>, 3> as_angles(const Vec<kStrains>& g) {
    std::array<Vec<kStrains>, 3> found{g, Vec<kStrains>::of([](int) { return 1.0; }), {}};
    for (int m = 2; m < kStrains; ++m) {
      const Jet sine{g[m], 1, 1, 0}, square = squared(sine);
      const Jet angle = sine * (1 + square * (1.0 / 6 + (3.0 / 40) * square));
      found[0][m] = angle.value;
      found[1][m] = angle.first;
      found[2][m] = angle.mixed;
    }
    return found;
  }

  // The upper triangle, row by row.
  template <class Visit>
  static void for_form(const Visit& visit) {
    for (int m = 0, k = kForm; m < kStrains; ++m) {
      for (int n = m; n < kStrains; ++n) visit(k++, m, n);
    }
  }
};

}  // namespace gmds
