// The data of scene.py, and the network's shape at any point of the loading. Vectors are [x, y, z].

const ARRAYS = { Int8: Int8Array, Int16: Int16Array, Uint16: Uint16Array };

function unpacked(_, value) {
  if (value?.base64 === undefined) return value;
  const bytes = Uint8Array.from(atob(value.base64), (letter) => letter.charCodeAt(0));
  const numbers = new ARRAYS[value.kind](bytes.buffer);
  return value.scale ? Float32Array.from(numbers, (number) => number * value.scale) : numbers;
}

const plus = (a, b, share = 1) => [a[0] + share * b[0], a[1] + share * b[1], a[2] + share * b[2]];
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const times = (rows, vector) => [dot(rows[0], vector), dot(rows[1], vector), dot(rows[2], vector)];
const mixed = (a, b, share) => a + share * (b - a);
const ORIGIN = [0, 0, 0];
const AXES = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];

function vectorAt(scene, numbers, index) {
  const at = index * scene.dimension;
  return [numbers[at], numbers[at + 1], scene.dimension === 3 ? numbers[at + 2] : 0];
}

// The state between two frames, at a share of the loading, with all motion magnified.
class Pose {
  constructor(scene, share, magnification) {
    const last = scene.gradients.length - 1;
    this.scene = scene;
    this.before = Math.floor(share * last);
    this.after = Math.ceil(share * last);
    this.blend = share * last - this.before;
    const [early, late] = [scene.gradients[this.before], scene.gradients[this.after]];
    this.gradient = AXES.map((row, i) => row.map((unit, j) => {
      const entry = mixed(early[i]?.[j] ?? unit, late[i]?.[j] ?? unit, this.blend);
      return mixed(unit, entry, magnification);
    }));
    this.moves = Array.from({ length: scene.count }, (_, bead) => {
      const from = vectorAt(scene, scene.moves, this.before * scene.count + bead);
      const to = vectorAt(scene, scene.moves, this.after * scene.count + bead);
      return from.map((start, axis) => magnification * mixed(start, to[axis], this.blend));
    });
    this.beads = this.moves.map((move, bead) =>
      plus(times(this.gradient, vectorAt(scene, scene.places, bead)), move));
  }

  // Lines as [from, to, index]. One that crosses the box's edge is drawn as a half from each end.
  lines(links) {
    const found = [];
    links.wraps.forEach((wraps, index) => {
      const [first, second] = [links.ends[2 * index], links.ends[2 * index + 1]];
      const [from, to] = [this.beads[first], this.beads[second]];
      if (!wraps) {
        found.push([from, to, index]);
        return;
      }
      const carried = times(this.gradient, vectorAt(this.scene, links.vectors, index));
      const vector = plus(carried, plus(this.moves[second], this.moves[first], -1));
      found.push([from, plus(from, vector, 0.5), index], [to, plus(to, vector, -0.5), index]);
    });
    return found;
  }

  outline() {
    const edges = this.scene.edges.map((edge) => times(this.gradient, vectorAt(this.scene, edge, 0)));
    const corners = (among) => among.reduce(
      (found, edge) => found.flatMap((corner) => [plus(corner, edge, -0.5), plus(corner, edge, 0.5)]),
      [ORIGIN]);
    return edges.flatMap((edge) => corners(edges.filter((other) => other !== edge))
      .map((middle) => [plus(middle, edge, -0.5), plus(middle, edge, 0.5)]));
  }

  // From -1 to 1, over the range of the colours.
  strain(bond) {
    const { strains, bonds } = this.scene;
    const count = bonds.wraps.length;
    const early = strains[this.before * count + bond];
    return mixed(early, strains[this.after * count + bond], this.blend) / 127;
  }

  // A ratio has no value at rest, so it takes the next frame's as soon as the loading begins.
  reading(values) {
    const [early, late] = [values[this.before], values[this.after]];
    return early === null || late === null ? late : mixed(early, late, this.blend);
  }
}
