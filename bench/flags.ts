import { type ParseArgsConfig, parseArgs } from "node:util";

type Known = NonNullable<ParseArgsConfig["options"]>;
type Flags<Options extends Known> = ReturnType<typeof parseArgs<{ options: Options }>>["values"];

export function readFlags<const Options extends Known>(options: Options): Flags<Options> {
  try {
    return parseArgs({ options }).values;
  } catch (error) {
    return refuse(`${(error as Error).message}\nThe flags are --${Object.keys(options).join(", --")}.`);
  }
}

export function refuse(message: string): never {
  console.error(message);
  process.exit(2);
}
