// From the network's space to the canvas, without perspective, so that strains can be compared.

const MARGIN = 22; // pixels

class Camera {
  constructor(dimension) {
    this.turns = dimension === 3;
    this.reset();
  }

  reset() {
    this.rows = AXES;
    if (this.turns) {
      this.turn(-0.5, 0);
      this.turn(0, 0.35);
    }
  }

  // In radians, about the screen's own axes: the near side follows the hand.
  turn(right, down) {
    const spun = (a, b, angle) => plus(plus(ORIGIN, a, Math.cos(angle)), b, Math.sin(angle));
    let [across, up, near] = this.rows;
    [across, near] = [spun(across, near, right), spun(near, across, -right)];
    [up, near] = [spun(up, near, -down), spun(near, up, down)];
    this.rows = [across, up, near];
  }

  // Make room for these points from every side, so that neither loading nor turning zooms.
  frame(points) {
    const most = (size) => points.reduce((found, point) => Math.max(found, size(point)), 0);
    this.radius = most((point) => Math.hypot(...point));
    this.reach = [0, 1].map((axis) => this.turns ? this.radius : most((p) => Math.abs(p[axis])));
  }

  resize(width, height) {
    const margin = this.turns ? 0 : MARGIN; // a sphere's room is seldom filled
    this.middle = [width / 2, height / 2];
    this.scale = Math.min(...this.middle.map((half, axis) => (half - margin) / this.reach[axis]));
  }

  // Pixels across and down, and the nearness from -1 to 1.
  project(point) {
    const [x, y, z] = times(this.rows, point);
    return [this.middle[0] + this.scale * x, this.middle[1] - this.scale * y, z / this.radius];
  }
}
