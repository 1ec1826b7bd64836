// Draws a pose on the canvas.

const DEPTH_LAYERS = 8;

class Painter {
  constructor(canvas, scene, camera) {
    Object.assign(this, { canvas, scene, camera, pen: canvas.getContext("2d") });
    this.restOutline = new Pose(scene, 0, 1).outline();
  }

  paint(pose) {
    const { canvas, scene, camera, pen } = this;
    const [width, height, density] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    if (Math.min(width, height) <= 2 * MARGIN) return;
    [canvas.width, canvas.height] = [Math.round(width * density), Math.round(height * density)];
    pen.scale(density, density);
    pen.font = "11px system-ui, sans-serif";
    [pen.textAlign, pen.textBaseline] = ["center", "middle"];
    camera.resize(width, height);
    const size = Math.min(scene.spacing * camera.scale, 45) * (camera.turns ? 0.7 : 1);

    this.stroke(this.restOutline, scene.colors.muted, 1, [5, 4]);
    this.stroke(pose.lines(scene.removed), scene.colors.muted, Math.max(0.6, 0.035 * size), [2, 3]);
    this.network(pose, size);
    pen.globalAlpha = 1;
    if (scene.outlineMoves) this.stroke(pose.outline(), scene.colors.ink, 1.2);
    for (const pair of scene.pairs) this.pair(pose, pair, Math.max(4, 0.22 * size));
    if (camera.turns) this.compass([30, height - 30]);
  }

  // From far to near, and with one path for each shade: a path for each bond would be slow.
  network(pose, size) {
    const { scene, camera, pen } = this;
    const count = camera.turns ? DEPTH_LAYERS : 1;
    const layers = Array.from({ length: count }, () => ({
      bonds: scene.shades.map(() => []), beads: [], held: [],
    }));
    const layerOf = (point) => {
      const nearness = (camera.project(point)[2] / 0.8 + 1) / 2;
      return layers[Math.max(0, Math.min(count - 1, Math.floor(count * nearness)))];
    };
    const neutral = (scene.shades.length - 1) / 2;
    for (const line of pose.lines(scene.bonds)) {
      const middle = plus(line[0], plus(line[1], line[0], -1), 0.5);
      layerOf(middle).bonds[Math.round(neutral * (1 + pose.strain(line[2])))].push(line);
    }
    pose.beads.forEach((point, bead) => {
      layerOf(point).beads.push(point);
      if (scene.held[bead]) layerOf(point).held.push(point);
    });
    layers.forEach((layer, index) => {
      const nearness = (index + 1) / count;
      const unit = size * mixed(0.55, 1, nearness);
      pen.globalAlpha = Math.min(1, mixed(0.1, 1.3, nearness ** 1.5));
      layer.bonds.forEach((lines, shade) => {
        const weight = mixed(0.06, 0.12, Math.abs(shade / neutral - 1));
        this.stroke(lines, scene.shades[shade], Math.max(0.7, weight * unit));
      });
      this.fill(layer.held, scene.colors.held, 0.26 * unit);
      this.fill(layer.beads, scene.colors.ink, 0.09 * unit);
    });
  }

  pair(pose, pair, radius) {
    const ends = Array.from(pair.ends, (bead) => pose.beads[bead]);
    this.stroke(pose.lines(pair), pair.color, 0.7 * radius);
    this.fill(ends, "white", radius + 1.5);
    this.fill(ends, pair.color, radius);
    const places = ends.map((end) => this.camera.project(end));
    places.forEach(([x, y], end) => {
      const away = Math.atan2(y - places[1 - end][1], x - places[1 - end][0]);
      const gap = radius + 11;
      this.write(pair.atoms[end], x + gap * Math.cos(away), y + gap * Math.sin(away));
    });
  }

  compass([x, y]) {
    const { pen } = this;
    AXES.forEach((axis, index) => {
      const [across, up] = times(this.camera.rows, axis);
      Object.assign(pen, { strokeStyle: this.scene.colors.muted, lineWidth: 1.2 });
      pen.beginPath();
      pen.moveTo(x, y);
      pen.lineTo(x + 16 * across, y - 16 * up);
      pen.stroke();
      this.write("xyz"[index], x + 23 * across, y - 23 * up);
    });
  }

  stroke(lines, color, width, dashes = []) {
    const { pen, camera } = this;
    Object.assign(pen, { strokeStyle: color, lineWidth: width });
    pen.setLineDash(dashes);
    pen.beginPath();
    for (const line of lines) {
      const [from, to] = [camera.project(line[0]), camera.project(line[1])];
      pen.moveTo(from[0], from[1]);
      pen.lineTo(to[0], to[1]);
    }
    pen.stroke();
    pen.setLineDash([]);
  }

  fill(points, color, radius) {
    const { pen, camera } = this;
    if (radius < 0.7) return; // too small to see
    pen.fillStyle = color;
    for (const point of points) {
      const [x, y] = camera.project(point);
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.fill();
    }
  }

  write(text, x, y) {
    const look = { strokeStyle: "white", lineWidth: 3, lineJoin: "round" };
    Object.assign(this.pen, look, { fillStyle: this.scene.colors.ink });
    this.pen.strokeText(text, x, y);
    this.pen.fillText(text, x, y);
  }
}
