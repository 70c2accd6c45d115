import { byId, fill } from "../dom.js";
import { scaleToFit, type Size } from "./layout.js";

const STEP = 1.25;
const MIN = 0.1;
const MAX = 2;

const viewport = byId("viewport");
let content: Size = { width: 1, height: 1 };
/** Undefined while the tree is kept fitted. */
let chosen: number | undefined;

/** The viewport's size without regard to scroll bars, so that zooming does not change the layout. */
export function room(): Size {
  return { width: viewport.offsetWidth - 1, height: viewport.offsetHeight - 1 };
}

export function setContentSize(size: Size): void {
  content = size;
  apply();
}

const scale = (): number => chosen ?? scaleToFit(content, room());

function apply(): void {
  const [{ width, height }, by] = [content, scale()];
  Object.assign(byId("tree").style, { width: `${width}px`, height: `${height}px`, transform: `scale(${by})` });
  Object.assign(byId("scaled").style, { width: `${width * by}px`, height: `${height * by}px` });
  fill(byId("scale"), `${Math.round(by * 100)} %`);
  byId("fit").ariaPressed = String(chosen === undefined);
}

/** Keeps in place what is under the pointer, or else in the middle. */
function zoom(factor: number, pointer?: MouseEvent): void {
  const { left, top, width, height } = viewport.getBoundingClientRect();
  const [x, y] = [pointer?.clientX ?? left + width / 2, pointer?.clientY ?? top + height / 2];
  const before = byId("scaled").getBoundingClientRect();
  chosen = Math.min(Math.max(scale() * factor, Math.min(MIN, scale())), MAX);
  apply();
  const after = byId("scaled").getBoundingClientRect();
  const grown = after.width / before.width;
  viewport.scrollBy(after.left + (x - before.left) * grown - x, after.top + (y - before.top) * grown - y);
}

byId("zoom-in").onclick = () => zoom(STEP);
byId("zoom-out").onclick = () => zoom(1 / STEP);
byId("fit").onclick = () => {
  chosen = undefined;
  apply();
};
viewport.onwheel = (event) => {
  if (!event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  zoom(Math.exp(-event.deltaY / 400), event);
};
viewport.onpointerdown = (event) => {
  const onBackground = event.target instanceof Element && event.target.closest(".node") === null;
  if (event.pointerType === "mouse" && onBackground) viewport.setPointerCapture(event.pointerId);
};
viewport.onpointermove = (event) => {
  if (event.pointerType === "mouse" && viewport.hasPointerCapture(event.pointerId)) {
    viewport.scrollBy(-event.movementX, -event.movementY);
  }
};
