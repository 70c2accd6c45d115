import { createName, createSystem, type Ref, type RefOf } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { clusterNode, singleton } from "troupe/cluster";

const Counter = genServer({ init: (token: number) => token, calls: { add: ({ state }, by: number) => state + by } });
const Other = genServer({ calls: { other: () => 1 } });
const name = createName<RefOf<typeof Counter>>("counter");
const system = createSystem();

const app = await system.start(
  supervisor({ children: { cluster: clusterNode<{ news: string }>({ name: "a" }) } }).and(({ cluster }) => ({
    counter: singleton(cluster, name, Counter),
    job: singleton(cluster, createName("job"), (token) => async () => token),
  })),
);
const { cluster, counter } = app.children;

export const sums: number[] = [
  await counter.call("add", 1),
  await cluster.addressOf(name).call("add", 1),
  await (await cluster.whereis("b", name)).call("add", 1),
];
cluster.expose(name, counter);
cluster.addressOf(createName<Ref<string>>("texts")).send("text");

// @ts-expect-error the argument is a number
void counter.call("add", "1");
// @ts-expect-error the message is a string
cluster.addressOf(createName<Ref<string>>("texts")).send(1);
// @ts-expect-error the name may not be exposed
void (await cluster.lookup("b", name)).call("add", 1);
// @ts-expect-error the child does not fit the name
singleton(cluster, name, () => Other());
// @ts-expect-error the ref does not fit the name
cluster.expose(name, await system.start(Other()));
// @ts-expect-error the group takes strings
cluster.group("news").publish(1);
// @ts-expect-error NATS has no such option
clusterNode({ name: "a", nats: { server: "x" } });
