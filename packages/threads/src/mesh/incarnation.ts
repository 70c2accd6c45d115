// An incarnation is the path from the root, as in "0/3:500/p1:20". Each step has a worker's number, after a "p" if it
// is a process, and the size of its buffer.

export const ROOT = "0";

export function childOf(parent: string, isProcess: boolean, number: number, buffer: number): string {
  return `${parent}/${isProcess ? "p" : ""}${number}:${buffer}`;
}

export const parentOf = (incarnation: string): string => incarnation.slice(0, incarnation.lastIndexOf("/"));

export const bufferOf = (incarnation: string): number => Number(incarnation.slice(incarnation.lastIndexOf(":") + 1));

export const within = (incarnation: string, ancestor: string): boolean =>
  incarnation === ancestor || incarnation.startsWith(`${ancestor}/`);

export const inOneProcess = (one: string, other: string): boolean => processOf(one) === processOf(other);

const processOf = (incarnation: string): string => /^.*\/p\d+/.exec(incarnation)?.[0] ?? ROOT;
