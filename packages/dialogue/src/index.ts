export { company, type CompanyRef } from "./company.js";
export type { CompanyOptions } from "./options.js";
export type {
  Action,
  ActorDefinition,
  DialogueActor,
  Handlers,
  Message,
  Script,
  ScriptContext,
  Stage,
  Tone,
} from "./types.js";
