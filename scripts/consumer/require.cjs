/* eslint-disable @typescript-eslint/no-require-imports -- loading by require is what this checks */
for (const entry of process.argv.slice(2)) require(`troupe${entry.slice(1)}`);

require("troupe")
  .createSystem()
  .spawn(function* () {
    return "42";
  })
  .join()
  .then(console.log);
