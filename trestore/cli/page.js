const GRIP = 12, CLICK = 4, STEP = 80;  // pixels: round the line, of a click's slip, of an arrow key
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const FEATHER = 0.1, WIDEST = 32;  // as in restore/regions.py
const AXES = [0, 1];
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

// A box's share of the change along one axis, as a CSS gradient. It fades only inside the frame.
function fade(box, axis, { size, frame }, origin) {
  const width = clamp(FEATHER * Math.min(box[2], box[3]), 1, WIDEST);
  const first = box[axis], last = first + box[axis + 2];
  const stop = (at, share) => `rgb(0 0 0 / ${share}) ${100 * (at - origin[axis]) / size[axis]}%`;
  const ramp = (edge, way, open) => open ? [stop(edge, 1)] : Array.from({ length: 17 }, (_, n) =>
    stop(edge + way * width * n / 16, Math.sin(Math.PI * n / 32) ** 2));
  const stops = [...ramp(first, 1, first === 0), ...ramp(last, -1, last === frame[axis]).reverse()];
  return `linear-gradient(to ${axis ? "bottom" : "right"}, ${stops})`;
}

for (const viewer of document.querySelectorAll(".viewer")) {
  const setup = JSON.parse(viewer.dataset.setup), { size } = setup, whole = setup.frame || size;
  const part = name => viewer.querySelector(name);
  const frame = part(".slider"), range = part(".split"), after = part(".after img");
  const origin = AXES.map(axis => Math.floor((whole[axis] - size[axis]) / 2));  // of what is shown
  let corner = null;  // of the picture in the frame, while it is zoomed
  let box = null;  // X, Y, W, H in the whole picture

  // One pixel of the picture is one of the screen.
  const fullSize = () => size.map(n => n / devicePixelRatio);
  const frameSize = () => [frame.clientWidth, frame.clientHeight];
  const split = () => frame.style.setProperty("--split", after ? range.value + "%" : "100%");
  const within = (event, element = frame) => {
    const { left, top } = element.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };
  const pixelAt = event => {
    const { width, height } = part(".before img").getBoundingClientRect();
    return within(event, part(".before img")).map((at, axis) =>
      origin[axis] + clamp(Math.round(at * size[axis] / [width, height][axis]), 0, size[axis]));
  };

  function place(wanted) {
    const full = fullSize(), room = frameSize().map((n, axis) => n - full[axis]);
    corner = wanted && wanted.map((at, axis) =>
      room[axis] > 0 ? Math.floor(room[axis] / 2) : clamp(at, room[axis], 0));
    frame.classList.toggle("zoomed", Boolean(corner));
    part(".zoom").setAttribute("aria-pressed", Boolean(corner));
    if (corner) ["--left", "--top", "--across", "--down"].forEach((name, n) =>
      frame.style.setProperty(name, [...corner, ...full][n] + "px"));
  }

  // The place that was clicked stays under the pointer.
  const toggle = point => place(corner ? null :
    point.map((at, axis) => at * (1 - fullSize()[axis] / frameSize()[axis])));

  // Show the box and the amount, and the command that gives them.
  function steer(wanted = box) {
    box = wanted;
    const amount = Number(Number(part(".amount").value).toFixed(2));
    part("output").value = amount;
    part(".frame").setAttribute("aria-pressed", Boolean(box));
    part(".box").hidden = part(".note").hidden = !box;
    frame.classList.toggle("boxed", Boolean(box));
    if (document.activeElement !== part(".region")) part(".region").value = box || "";
    if (box) ["left", "top", "width", "height"].forEach((name, n) =>
      part(".box").style[name] = 100 * (box[n] - (origin[n] || 0)) / size[n % 2] + "%");
    if (after) {
      after.style.opacity = amount / setup.most;
      after.style.maskImage = box ? AXES.map(axis => fade(box, axis, setup, origin)) : "";
    }
    const words = (box ? [box] : setup.regions).map(each => `--region ${each}`);
    if (amount !== 1) words.push(`--amount ${amount}`);
    part("code").textContent = [setup.command, ...words].join(" ");
    part(".copy").textContent = "Copy";
  }

  // What a drag from here does with each move of the pointer.
  function dragging(down) {
    const start = within(down), first = pixelAt(down), [from, held] = [corner, box];
    const onLine = after && Math.abs(start[0] - frame.clientWidth * range.value / 100) <= GRIP;
    if (onLine || !(held || from)) return event => {
      range.value = 100 * within(event)[0] / frame.clientWidth;
      split();
    };
    if (!held) return event => place(within(event).map((at, n) => from[n] + at - start[n]));
    const sides = held.slice(2);
    if (AXES.every(n => first[n] > held[n] && first[n] < held[n] + sides[n])) return event => steer([
      ...pixelAt(event).map((at, n) => clamp(held[n] + at - first[n], 0, whole[n] - sides[n])),
      ...sides,
    ]);
    return event => {
      const now = pixelAt(event), lengths = now.map((at, n) => Math.abs(at - first[n]));
      if (!lengths.includes(0)) steer([...now.map((at, n) => Math.min(at, first[n])), ...lengths]);
    };
  }

  frame.addEventListener("pointerdown", down => {
    if (down.button) return;
    const start = within(down), follow = dragging(down), drag = new AbortController();
    const during = { signal: drag.signal };
    let moved = false;
    addEventListener("pointermove", event => {
      moved ||= Math.hypot(...within(event).map((at, axis) => at - start[axis])) > CLICK;
      if (moved) follow(event);
    }, during);
    addEventListener("pointerup", () => { drag.abort(); if (!moved) toggle(start); }, during);
    addEventListener("pointercancel", () => drag.abort(), during);
  });
  viewer.addEventListener("keydown", event => {
    const way = ARROWS[event.key];
    if (event.key === "Escape") place(null);
    if (!corner || !way || event.target.matches("input")) return;
    event.preventDefault();
    place(corner.map((at, axis) => at + STEP * way[axis]));
  });
  part(".zoom").addEventListener("click", () => toggle(frameSize().map(n => n / 2)));
  part(".frame").addEventListener("click", () => {
    const third = size.map(n => Math.ceil(n / 3));
    const middle = third.map((n, axis) => origin[axis] + Math.floor((size[axis] - n) / 2));
    steer(box ? null : [...middle, ...third]);
    range.value = box ? 0 : 50;  // the line would hide half of the box, and be in the way
    split();
  });
  part(".region").addEventListener("input", ({ target }) => {
    const typed = /^ *(\d+ *, *){3}\d+ *$/.test(target.value) && target.value.split(",").map(Number);
    const fits = typed && AXES.every(n => typed[n + 2] && typed[n] + typed[n + 2] <= whole[n]);
    if (fits || !target.value) steer(fits ? typed : null);
  });
  part(".region").addEventListener("blur", () => steer());
  part(".amount").addEventListener("input", () => steer());
  part(".copy").addEventListener("click", async ({ target }) => {
    getSelection().selectAllChildren(part("code"));  // to copy by hand, if the browser will not
    await navigator.clipboard.writeText(part("code").textContent);
    target.textContent = "Copied";
  });
  range.addEventListener("input", split);
  addEventListener("resize", () => place(corner));
  split();
  steer();
}
