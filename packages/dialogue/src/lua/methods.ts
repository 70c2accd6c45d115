// `Actor`, `Director` and a handle's methods, as Lua code calls them. This runs on the company's thread. A Lua handle is
// only an id, so each call looks its actor up. The errors have the original's words, which programs match.
import type { TroupeError } from "#core";
import type { CompanyState } from "../company/state.js";
import { TONES, type TreeNode } from "../company/tree.js";
import type { Part } from "../scripts/library.js";
import type { Message } from "../types.js";
import {
  isRemoval,
  readDefinition,
  readId,
  readList,
  readLoads,
  readMessage,
  readOptionalId,
  refusal,
} from "./arguments.js";
import { sourceFor } from "./modules.js";
import { callScriptMethod, isScriptMethod } from "./script-methods.js";
import { handleValue, isTable, itemsOf, untag } from "./value.js";

/** What a call needs to know of the Lua state that makes it. */
export interface LuaCaller {
  /** The folders that it searches besides the company's. */
  readonly folders: readonly string[];
  /** As `ThreadRuntime.chain`. */
  readonly chain: number;
}

export class LuaCall {
  constructor(
    private readonly company: CompanyState,
    private readonly caller: LuaCaller,
  ) {}

  perform(method: string, args: readonly unknown[]): unknown {
    const [first, second, third] = args;
    if (method === "exit") return process.exit(first as number);
    if (method === "Director") return this.direct(() => readList("an action", first), second);
    if (method === "Actor") {
      if (args.length === 0) throw refusal("`Actor` takes a definition or an id, but got no argument");
      const isId = !isTable(first) || (itemsOf(first).length === 1 && typeof itemsOf(first)[0] === "number");
      return isId ? handleValue(readId(first)) : this.create(first, readOptionalId(second), third);
    }
    const id = readId(first);
    const node = this.company.tree.lookup(id);
    if (isScriptMethod(method, args)) {
      const scripts = this.scriptsOf(id, node);
      if (node !== undefined && node.scriptHost === undefined) {
        throw refusal(`Actor \`${id}\` has a worker requirement not met!`);
      }
      return callScriptMethod(method, args, id, node?.scriptHost, scripts);
    }
    return this.performOnTree(method, id, node, args.slice(1));
  }

  private performOnTree(method: string, id: number, node: TreeNode | undefined, args: readonly unknown[]): unknown {
    const { company } = this;
    const { tree } = company;
    const [first, second] = args;
    switch (method) {
      case "child":
        return this.create(first, id, second);
      case "children":
        return node === undefined ? [] : company.children(node.key);
      case "audience": {
        const tone = TONES.find((tone) => typeof first === "string" && tone[0] === first[0]?.toLowerCase());
        const speaker = node ?? (tone === "yell" ? tree.root : undefined);
        return speaker === undefined || tone === undefined ? [] : company.audience(speaker.key, tone);
      }
      case "parent":
        return handleValue(company.parent(present(node, `Cannot get parent of invalid Actor \`${id}\`!`).key).id);
      case "bench":
        return company.bench(present(node, `Cannot bench invalid reference \`${id}\`!`).key);
      case "join":
        return this.join(present(node, `Cannot join \`${id}\`: id invalid!`), readOptionalId(first));
      case "unload":
      case "remove":
        if (node === undefined && tree.removed[id] !== undefined) return undefined;
        return company.runtime.handleOf(present(node, `Cannot delete invalid reference \`${id}\`!`).key).remove();
      case "cleanup":
        if (node !== undefined) throw refusal(`Cleanup failed! Actor \`${id}\` is not garbage!`);
        if (tree.removed[id] !== undefined) tree.removed[id] = undefined;
        return undefined;
      case "lock":
        this.scriptsOf(id, node);
        return company.setLocked(id, true);
      case "unlock":
        return company.setLocked(id, false);
      case "async":
        present(node, cannotStart(String(first), id));
        return this.direct(() => [id, ...args], undefined);
      default:
        return this.speak(method, id, node, args);
    }
  }

  /** A yell or a whisper needs no living author, so a finalizer can still make one. */
  private speak(tone: string, id: number, node: TreeNode | undefined, [first, second]: readonly unknown[]): void {
    const { company } = this;
    const authored = (message: unknown, author = id): Message => [...readMessage(message), author];
    if (tone === "whisper" || tone === "think") {
      const [to, message] = tone === "think" ? [id, first] : [readId(first), second];
      const { key } = present(company.tree.lookup(to), cannotStart("send", to));
      return company.speak(key, key, authored(message), 0);
    }
    const message = authored(first, tone === "yell" ? readOptionalId(second) : id);
    const speaker = node ?? (tone === "yell" ? company.tree.root : undefined);
    if (speaker !== undefined) company.speak(speaker.key, tone as "yell", message, this.caller.chain);
  }

  private create(definition: unknown, parent: number | undefined, worker: unknown): unknown {
    const { company } = this;
    const parts = this.partsOf(definition);
    if (parent !== undefined && parent !== -1) {
      present(company.tree.lookup(parent), `Failed to create actor: invalid parent id \`${parent}\`!`);
    }
    if (company.tree.nodes.size >= company.settings.limits.actors) {
      throw refusal("Failed to create actor: max actors reached!");
    }
    return handleValue(company.create(parts, parent ?? -1, readOptionalId(worker)).id);
  }

  private partsOf(definition: unknown): Part[] {
    const { scripts, luaPath } = this.company.settings;
    return readDefinition(definition, (name) =>
      scripts.has(name) ? name : sourceFor(name, luaPath, this.caller.folders),
    );
  }

  private join({ key }: TreeNode, parent: number | undefined): void {
    try {
      this.company.join(key, parent);
    } catch (cause) {
      const { code } = cause as TroupeError;
      if (code === "cycle") throw cause;
      throw refusal(`Cannot join \`${key.id}\`: ${code === "running" ? "not benched" : "bad parent"}!`);
    }
  }

  /** Throws only if there is no room for the action. */
  private direct(readAction: () => readonly unknown[], worker: unknown): void {
    const { runtime, tree } = this.company;
    const outer = runtime.chain;
    runtime.chain = this.caller.chain;
    try {
      const [who, ...rest] = readAction();
      const id = readId(who);
      for (const call of this.callsFor(id, tree.lookup(id), rest))
        runtime.direct([id, ...call], readOptionalId(worker));
    } catch (error) {
      if ((error as TroupeError).code === "full") throw error;
      runtime.report(runtime.owner, error, "the director refused an action");
    } finally {
      runtime.chain = outer;
    }
  }

  /** The calls, as TypeScript would write them, that the call in a Lua action stands for. */
  private callsFor(id: number, node: TreeNode | undefined, [method, ...args]: readonly unknown[]): unknown[][] {
    const [first, second] = args;
    switch (method) {
      case "async":
        return this.callsFor(id, node, args).map((call) => [method, ...call]);
      case "send":
      case "think":
      case "say":
      case "command":
      case "yell":
        return [[method, readMessage(first), method === "yell" ? readOptionalId(second) : undefined]];
      case "whisper":
        return [[method, readId(first), readMessage(second)]];
      case "child": {
        const isOneScript = isTable(first) && typeof itemsOf(first)[0] === "string";
        return [[method, this.partsOf(isOneScript ? [first] : first), readOptionalId(second)]];
      }
      case "join":
        return [[method, readOptionalId(first)]];
      case "load":
        return readLoads(first, node?.parts.length ?? 0).map((which) => [method, which]);
      case "unload":
        return [[isRemoval(first) ? "remove" : method]];
      // These three cannot wait their turn, since a locked actor takes no action, and a removed one has no turn.
      case "lock":
      case "unlock":
      case "cleanup":
        this.performOnTree(method, id, node, args);
        return [];
      default:
        return [[method, ...args.map(untag)]];
    }
  }

  /** How many scripts an actor has, or had if it is removed and not cleaned up. */
  private scriptsOf(id: number, node: TreeNode | undefined): number {
    return present(node?.parts.length ?? this.company.tree.removed[id], `Actor id \`${id}\` is an invalid reference!`);
  }
}

function present<T>(value: T | undefined, problem: string): T {
  if (value === undefined) throw refusal(problem);
  return value;
}

function cannotStart(method: string, id: number): string {
  return `Starting async method \`${method}\` failed: invalid Actor id \`${id}\`!`;
}
