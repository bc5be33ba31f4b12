// Obstacles, drawn by casting a ray for each pixel, so that they hide each other rightly.
// A shape is 8 numbers: its centre, a box's half sides, a cylinder's radius and a sphere's.
"use strict";
const SUN = [-0.5, -0.35, 0.79], STONE = [132, 160, 136];

// How deep the ray from o along d first meets the shape about the origin; its light goes in hit.
function meet(ox, oy, oz, dx, dy, dz, shape, hit) {
  let enter = -Infinity, leave = Infinity;
  const slab = (o, d, half, axis) => {
    const one = (-half - o) / d, other = (half - o) / d, first = Math.min(one, other);
    if (first > enter) { enter = first; hit.light = -Math.sign(d) * SUN[axis]; }
    leave = Math.min(leave, Math.max(one, other));
  };
  const radius = shape[6] + shape[7], ball = shape[7] > 0 ? 1 : 0;
  if (radius > 0) {
    const a = dx * dx + dy * dy + ball * dz * dz, b = ox * dx + oy * dy + ball * oz * dz;
    const square = b * b - a * (ox * ox + oy * oy + ball * oz * oz - radius * radius);
    if (square < 0) return Infinity;
    enter = (-b - Math.sqrt(square)) / a;
    leave = (-b + Math.sqrt(square)) / a;
    hit.light = ((ox + enter * dx) * SUN[0] + (oy + enter * dy) * SUN[1] + ball * (oz + enter * dz) * SUN[2]) / radius;
  } else {
    slab(ox, dx, shape[3], 0);
    slab(oy, dy, shape[4], 1);
  }
  if (!ball) slab(oz, dz, shape[5], 2);
  return enter <= leave && enter > 0 ? enter : Infinity;
}

// The pixels that a shape may cover, and its least depth; null if it is behind the camera.
function footprint(shape, { eye, axes, focal }, width, height) {
  const round = shape[6] + shape[7], half = [shape[3] + round, shape[4] + round, shape[5] + shape[7]];
  const along = (axis) => {
    const middle = axis.reduce((sum, part, k) => sum + part * (shape[k] - eye[k]), 0);
    const reach = axis.reduce((sum, part, k) => sum + Math.abs(part) * half[k], 0);
    return [middle - reach, middle + reach];
  };
  const [across, up, [near, far]] = axes.map(along);
  if (far <= 0) return null;
  const span = ([low, high], size) => [
    Math.max(0, Math.floor(size / 2 + focal * low / (low < 0 ? Math.max(near, 1e-9) : far))),
    Math.min(size, Math.ceil(size / 2 + focal * high / (high > 0 ? Math.max(near, 1e-9) : far))),
  ];
  return { shape, near, xs: span(across, width), ys: span([-up[1], -up[0]], height) };
}

// A picture of the shapes, and the depth at each of its pixels.
function castSolids(shapes, lens, width, height) {
  const image = new ImageData(width, height), depths = new Float32Array(width * height).fill(Infinity);
  const { eye, axes: [right, up, ahead], focal } = lens, hit = { light: 0 }, colours = image.data;
  const seen = shapes.map((shape) => footprint(shape, lens, width, height)).filter(Boolean);
  for (const { shape, near, xs, ys } of seen.sort((a, b) => a.near - b.near)) {
    const ox = eye[0] - shape[0], oy = eye[1] - shape[1], oz = eye[2] - shape[2];
    for (let y = ys[0]; y < ys[1]; y++) {
      for (let x = xs[0]; x < xs[1]; x++) {
        const pixel = y * width + x, u = (x + 0.5 - width / 2) / focal, v = (height / 2 - y - 0.5) / focal;
        if (depths[pixel] <= near) continue;
        const dz = ahead[2] + v * up[2];
        const depth = meet(ox, oy, oz, ahead[0] + u * right[0] + v * up[0], ahead[1] + u * right[1] + v * up[1], dz, shape, hit);
        if (!(depth < depths[pixel]) || eye[2] + depth * dz < 0) continue;
        depths[pixel] = depth;
        const shade = (0.62 + 0.42 * hit.light) * Math.min(1.15, (lens.distance / depth) ** 0.8);
        for (let k = 0; k < 3; k++) colours[4 * pixel + k] = STONE[k] * shade;
        colours[4 * pixel + 3] = 255;
      }
    }
  }
  const picture = Object.assign(document.createElement("canvas"), { width, height });
  picture.getContext("2d").putImageData(image, 0, 0);
  return { picture, depths };
}
