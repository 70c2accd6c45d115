/** Folds `value` into `hash`. The result is a small integer, so that it is a cheap key. */
export function mix(hash: number, value: number): number {
  const bits = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) + Math.imul(value + 1, 0x9e3779b1);
  return (bits ^ (bits >>> 13)) & 0x3fffffff;
}

export function hashText(text: string): number {
  let hash = 0;
  for (let i = 0; i < text.length; i++) hash = (Math.imul(hash, 31) + text.charCodeAt(i)) | 0;
  return hash & 0x3fffffff;
}
