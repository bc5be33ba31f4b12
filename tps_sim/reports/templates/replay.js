// The 3D replay, on a plain canvas: it needs no WebGL, and adds a few kilobytes to the page.
"use strict";
const element = (id) => document.getElementById(id);
const flight = JSON.parse(element("flight").textContent);
const unpack = (text) => new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const positions = unpack(flight.positions), targets = unpack(flight.targets);
const times = flight.times, count = flight.names.length, end = times[times.length - 1];
const canvas = element("scene"), pen = canvas.getContext("2d"), slider = element("time");
const view = { time: times[0], yaw: -0.4, pitch: 0.35, zoom: 1, playing: false };
const TRAIL_SECONDS = 1.2, DISTANCE = 3.2; // the camera's, in radii of what it shows

const point = (array, k) => [array[3 * k], array[3 * k + 1], array[3 * k + 2]];
const finite = (p) => Number.isFinite(p[0] + p[1] + p[2]);
const mix = (a, b, share) => a.map((value, axis) => value + share * (b[axis] - value));

function moment(time) {
  const next = Math.max(1, times.findIndex((t) => t >= Math.min(time, end)));
  const share = Math.max(0, (time - times[next - 1]) / (times[next] - times[next - 1]));
  const drones = flight.names.map((_, k) =>
    mix(point(positions, (next - 1) * count + k), point(positions, next * count + k), share));
  return { drones, frame: share > 0 ? next : next - 1 };
}

function bounds(points, least) {
  const low = [Infinity, Infinity, Infinity], high = [-Infinity, -Infinity, -Infinity];
  for (const p of points.filter(finite)) {
    p.forEach((value, axis) => { low[axis] = Math.min(low[axis], value); high[axis] = Math.max(high[axis], value); });
  }
  if (!finite(low)) return { centre: [0, 0, 0], radius: least };
  return { centre: mix(low, high, 0.5), radius: Math.max(least, Math.hypot(...high.map((h, axis) => h - low[axis])) / 2) };
}
const everything = bounds(times.flatMap((_, frame) => {
  const { centre, radius } = bounds(flight.names.map((_, k) => point(positions, frame * count + k)), 0);
  return [centre.map((c) => c - 0.6 * radius), centre.map((c) => c + 0.6 * radius)];
}), 2 * flight.clearance);

// A function from a point to its pixel and its pixels a metre, or null behind the camera.
function projector({ centre, radius }) {
  const [cy, sy, cp, sp] = [Math.cos(view.yaw), Math.sin(view.yaw), Math.cos(view.pitch), Math.sin(view.pitch)];
  const distance = DISTANCE * radius / view.zoom, focal = 0.52 * DISTANCE * canvas.height;
  return (p) => {
    const [x, y, z] = p.map((value, axis) => value - centre[axis]);
    const ahead = y * cy - x * sy, depth = distance + ahead * cp - z * sp, scale = focal / depth;
    if (!(depth > 0.05 * distance)) return null;
    return [canvas.width / 2 + scale * (x * cy + y * sy), canvas.height / 2 - scale * (z * cp + ahead * sp), scale];
  };
}

function stroke(pixels, colour, width) {
  if (pixels.includes(null)) return;
  pen.beginPath();
  for (const p of pixels) pen.lineTo(p[0], p[1]);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
}

function circle(pixel, radius, colour, width) {
  if (!pixel) return;
  pen.beginPath();
  pen.arc(pixel[0], pixel[1], radius, 0, 2 * Math.PI);
  Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: width || 1 });
  if (width) pen.stroke(); else pen.fill();
}

function drawGround(project, { centre, radius }, unit) {
  const reach = Math.max(2 * radius, 1.5 * centre[2]), step = 10 ** Math.round(Math.log10(reach / 8));
  const lines = Math.ceil(reach / step), [x0, y0] = centre.map((c) => Math.round(c / step) * step);
  for (let i = -lines; i <= lines; i++) {
    for (let j = -lines; j < lines; j++) {
      const colour = `rgba(120,150,190,${Math.max(0, 0.45 * (1 - Math.hypot(i, j) / lines))})`;
      stroke([j, j + 1].map((k) => project([x0 + i * step, y0 + k * step, 0])), colour, unit);
      stroke([j, j + 1].map((k) => project([x0 + k * step, y0 + i * step, 0])), colour, unit);
    }
  }
  return step;
}

function draw() {
  const unit = window.devicePixelRatio || 1;
  canvas.width = canvas.clientWidth * unit;
  canvas.height = canvas.clientHeight * unit;
  const { drones, frame } = moment(view.time), separation = flight.separations[frame];
  const pair = (flight.pairs[frame] || []).filter((k) => k >= 0);
  const camera = element("camera").value;
  const shown = camera === "all" ? everything
    : bounds(camera === "pair" && pair.length ? pair.map((k) => drones[k]) : drones, 2.5 * flight.clearance);
  const project = projector(shown), step = drawGround(project, shown, unit);
  const size = unit * Math.max(1.4, Math.min(6, 40 / Math.sqrt(count + 20)));
  const past = count > 2000 ? [] : [1, 0.66, 0.33].map((ago) => moment(view.time - ago * TRAIL_SECONDS).drones);
  drones.forEach((drone, k) => {
    const colour = (alpha) => `hsla(${175 + (k * 47) % 110}, 85%, 70%, ${alpha})`;
    circle(project(point(targets, k)), 1.2 * size, colour(0.4), unit);
    stroke([...past.map((then) => then[k]), drone].map(project), colour(count > 200 ? 0.15 : 0.35), unit);
    circle(project(drone), size, colour(1));
  });
  let text = `${view.time.toFixed(2)} s.`;
  if (pair.length === 2) {
    const colour = separation <= flight.rCol ? "#ff4d4d" : separation < flight.clearance ? "#ffc247" : "#6fe08b";
    const pixels = pair.map((k) => project(drones[k]));
    stroke(pixels, colour, 2 * unit);
    for (const pixel of pixels) circle(pixel, size + 5 * unit, colour, 2 * unit);
    text += ` Closest: ${flight.names[pair[0]]} and ${flight.names[pair[1]]}, ${separation.toFixed(3)} m.`;
  }
  element("readout").textContent = `${text} Ground squares are ${step} m.`;
  element("play").textContent = view.playing ? "Pause" : "Play";
  slider.value = view.time;
}

function seek(time) {
  Object.assign(view, { time, playing: false });
  draw();
}

function play(before) {
  requestAnimationFrame((now) => {
    if (!view.playing) return;
    view.time = Math.min(end, view.time + Math.max(0, now - before) / 1000);
    view.playing = view.time < end;
    draw();
    play(now);
  });
}

Object.assign(slider, { min: times[0], max: end });
slider.addEventListener("input", () => seek(Number(slider.value)));
element("camera").addEventListener("change", () => { view.zoom = 1; draw(); });
element("closest").disabled = flight.closestTime === null;
element("closest").addEventListener("click", () => { element("camera").value = "pair"; seek(flight.closestTime); });
element("play").addEventListener("click", () => {
  view.playing = !view.playing;
  if (view.time >= end) view.time = times[0];
  draw();
  play(performance.now());
});
for (const link of document.querySelectorAll("[data-time]")) {
  link.addEventListener("click", () => seek(Number(link.dataset.time)));
}
let grip = null;
canvas.addEventListener("pointerdown", (event) => { grip = event; canvas.setPointerCapture(event.pointerId); });
canvas.addEventListener("lostpointercapture", () => { grip = null; });
canvas.addEventListener("pointermove", (event) => {
  if (!grip) return;
  view.yaw -= 0.008 * (event.clientX - grip.clientX);
  view.pitch = Math.max(0, Math.min(Math.PI / 2, view.pitch + 0.008 * (event.clientY - grip.clientY)));
  grip = event;
  draw();
});
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  view.zoom = Math.max(0.2, Math.min(50, view.zoom * Math.exp(-0.001 * event.deltaY)));
  draw();
}, { passive: false });
window.addEventListener("resize", draw);
draw();
