export { company, type CompanyRef } from "./company/company.js";
export type { CompanyOptions } from "./company/options.js";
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
