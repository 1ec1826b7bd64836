// The sliders, the play button, the read-out, and turning by hand.

const SECONDS_PER_CYCLE = 4;
const RADIANS_PER_PIXEL = 0.01;
const RADIANS_PER_KEY = Math.PI / 24;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const [viewer, play, loading, magnification, factor, data] =
  ["viewer", "play", "loading", "magnification", "factor", "scene"]
    .map((id) => document.getElementById(id));
const canvas = viewer.querySelector("canvas");
const scene = JSON.parse(data.textContent, unpacked);
const camera = new Camera(scene.dimension);
const painter = new Painter(canvas, scene, camera);

let share = loading.value / loading.max;
let playing = null; // the time at which the cycle was at rest
let requested = false;

const magnified = () => scene.magnifications[magnification.value];

function formatted(value, { decimals, unit }) {
  if (value === null) return "–";
  let digits = value.toPrecision(3);
  if (decimals !== null) digits = value.toFixed(decimals);
  else if (value !== 0 && Math.abs(value) < 1e-3) digits = value.toExponential(2);
  return digits.replace(/^-(?=[0.]*$)/, "").replaceAll("-", "−") + unit;
}

function show() {
  requested = false;
  if (playing !== null) {
    const cycles = (performance.now() - playing) / 1000 / SECONDS_PER_CYCLE;
    share = (1 - Math.cos(2 * Math.PI * cycles)) / 2;
    loading.value = share * loading.max;
    refresh();
  }
  const pose = new Pose(scene, share, magnified());
  painter.paint(pose);
  viewer.querySelectorAll("dd").forEach((cell, index) => {
    const readout = scene.readouts[index];
    cell.textContent = formatted(pose.reading(readout.values), readout);
  });
}

function refresh() {
  if (!requested) requestAnimationFrame(show);
  requested = true;
}

function magnify() {
  factor.textContent = `× ${magnified()}`;
  magnification.setAttribute("aria-valuetext", `${magnified()} times`);
  const poses = [0, 0.5, 1].map((at) => new Pose(scene, at, magnified()));
  const lines = poses.flatMap((pose) => [...pose.lines(scene.bonds), ...pose.outline()]);
  camera.frame(lines.flatMap(([from, to]) => [from, to]));
  refresh();
}

function setPlaying(on) {
  const cycles = Math.acos(1 - 2 * share) / (2 * Math.PI); // go on from where the slider is
  playing = on ? performance.now() - 1000 * SECONDS_PER_CYCLE * cycles : null;
  play.textContent = on ? "Pause" : "Play";
  refresh();
}

function allowTurning() {
  let hand = null;
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || !event.isPrimary) return;
    canvas.setPointerCapture(event.pointerId);
    hand = event;
  });
  canvas.addEventListener("pointermove", (event) => {
    if (event.pointerId !== hand?.pointerId) return;
    const [right, down] = [event.clientX - hand.clientX, event.clientY - hand.clientY];
    camera.turn(RADIANS_PER_PIXEL * right, RADIANS_PER_PIXEL * down);
    hand = event;
    refresh();
  });
  for (const end of ["pointerup", "pointercancel"]) {
    canvas.addEventListener(end, () => { hand = null; });
  }
  canvas.addEventListener("keydown", (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    if (event.key === "Home") camera.reset();
    else if (ARROWS[event.key]) camera.turn(...ARROWS[event.key].map((n) => n * RADIANS_PER_KEY));
    else return;
    event.preventDefault();
    refresh();
  });
}

play.addEventListener("click", () => setPlaying(playing === null));
loading.addEventListener("input", () => {
  share = loading.value / loading.max;
  setPlaying(false);
});
magnification.addEventListener("input", magnify);
if (camera.turns) allowTurning();
viewer.hidden = false;
magnify();
new ResizeObserver(refresh).observe(canvas);
