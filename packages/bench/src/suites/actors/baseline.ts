// Module hooks with which the contenders import the Troupe of another checkout, and that checkout's Effection.
import type { InitializeHook, ResolveHook } from "node:module";

let manifest: string;

/** Is given the URL of the checkout's package.json. */
export const initialize: InitializeHook<string> = (url) => {
  manifest = url;
};

export const resolve: ResolveHook = (specifier, context, next) =>
  next(specifier, /^(troupe|effection)(\/|$)/.test(specifier) ? { ...context, parentURL: manifest } : context);
