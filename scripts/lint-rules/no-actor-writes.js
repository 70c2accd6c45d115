import { readFileSync } from "node:fs";
import ts from "typescript";

function fieldsOf(file, className) {
  const source = readFileSync(new URL(`../../packages/core/src/actor/${file}`, import.meta.url), "utf8");
  const { statements } = ts.createSourceFile(file, source, ts.ScriptTarget.Latest);
  const { members } = statements.find((node) => ts.isClassDeclaration(node) && node.name.text === className);
  return new Set(members.filter(ts.isPropertyDeclaration).map(({ name }) => name.text));
}

const ACTOR_FIELDS = fieldsOf("actor.ts", "Actor");
const COLD_FIELDS = fieldsOf("cold-state.ts", "ColdState");
/** No other class has these, so they are refused whatever their object is called. */
const UNIQUE_FIELDS = new Set(["cold", "trapExit", "exitKind", "olderSibling", "youngerSibling", "lastChild"]);

/** The last name in an expression. For `this`, it is the name of the class's base. */
function nameOf(node) {
  if (node.type === "ThisExpression") {
    while (node !== null && node.type !== "ClassBody") node = node.parent;
    return node?.parent.superClass?.name;
  }
  const inner = node.property ?? node.callee ?? node.expression;
  return inner ? nameOf(inner) : node.name;
}

function isActorField({ object, property: { name } }) {
  const owner = nameOf(object) ?? "";
  if (/cold$/i.test(owner)) return COLD_FIELDS.has(name);
  return /(actor|actorOf|instance)$/i.test(owner) ? ACTOR_FIELDS.has(name) : UNIQUE_FIELDS.has(name);
}

const TARGETS = [
  "AssignmentExpression > MemberExpression.left",
  "UpdateExpression > MemberExpression",
  "ArrayPattern > MemberExpression",
  "ObjectPattern > Property > MemberExpression.value",
];

/** Refuses an assignment to a field of `Actor` or `ColdState`. Having no types, it goes by the object's name. */
export default {
  meta: { messages: { write: "`{{name}}` is assigned only in core/src/actor. Call a method of Actor." } },
  create: (context) => ({
    [TARGETS.join(", ")](node) {
      if (isActorField(node)) context.report({ node, messageId: "write", data: { name: node.property.name } });
    },
  }),
};
