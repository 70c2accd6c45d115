/** The server's refusal, in its own words. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function setToken(token: string): void {
  // Anything else could not go in a header, and is no token.
  sessionStorage.setItem("token", token.replace(/[^!-~]/g, ""));
}

export async function ask<T>(path: string, query: URLSearchParams, init: RequestInit = {}): Promise<T> {
  const token = sessionStorage.getItem("token");
  const headers: HeadersInit = token === null ? {} : { authorization: `Bearer ${token}` };
  const response = await fetch(`api/${path}?${query}`, { ...init, headers });
  if (!response.ok) throw new Refusal(response.status, await response.text());
  return (await response.json()) as T;
}
