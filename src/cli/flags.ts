import { existsSync, readFileSync, statSync } from "node:fs";
import { type Command, Option } from "commander";
import { usageError } from "./failure.js";
import { wantJson } from "./output.js";
import { boolean, type Parser } from "./parsers.js";

export interface Flag<T> {
  /** The value's name in the help. A switch has none. */
  placeholder?: string;
  help: string;
  /** It also has a -file form. */
  secret?: boolean;
  rereadable?: boolean;
  awaited?: boolean;
  /** `text` is absent where the flag was not given. */
  read(text: string | undefined): T;
}

/** Flags by their names in camel case. */
export type Flags = Record<string, Flag<unknown>>;
export type Values<F extends Flags> = {
  [Name in keyof F]: F[Name] extends { rereadable: true }
    ? () => ReturnType<F[Name]["read"]>
    : ReturnType<F[Name]["read"]>;
};

export function required<T>(placeholder: string, help: string, parse: Parser<T>): Flag<T> {
  const read = (text: string | undefined): T => {
    if (!text) throw new Error("this flag is required");
    return parse(text);
  };
  return { placeholder, help: `${help} (required)`, read };
}

export function optional<T>(placeholder: string, help: string, parse: Parser<T>): Flag<T | undefined> {
  return { placeholder, help, read: (text) => (text === undefined ? undefined : parse(text)) };
}

export function defaulted<T>(placeholder: string, help: string, parse: Parser<T>, fallback: string): Flag<T> {
  return {
    placeholder,
    help: fallback ? `${help} (default: ${fallback})` : help,
    read: (text) => parse(text ?? fallback),
  };
}

export function toggle(help: string): Flag<boolean> {
  return { help, read: (text) => text !== undefined && boolean(text) };
}

export function secret<T>(flag: Flag<T>): Flag<T> {
  return { ...flag, secret: true };
}

/**
 * Makes the flag's value a function that reads its file again at each call: a secret's -file form, or the file that a
 * FILE flag names. A bad file stops the start as usual. Later it makes the function throw, so wrap that in `lastGood`.
 */
export function rereadable<T>(flag: Flag<T>): Flag<T> & { rereadable: true } {
  return { ...flag, rereadable: true };
}

/** For a rereadable secret: until its file is there and has content, the flag counts as not given. */
export function awaited<T>(flag: Flag<T | undefined>): Flag<T | undefined> {
  return { ...flag, awaited: true };
}

export const JSON_FLAG = { json: toggle("print JSON, for scripts") };

/**
 * Adds a command. Values are read here and not by commander, which would quote a bad secret in its
 * error and take DOMAINGATE_YES=false for yes.
 */
export function defineCommand<F extends Flags>(
  parent: Command,
  usage: string,
  description: string,
  flags: F,
  action: (values: Values<F>, ...args: string[]) => Promise<void> | void,
): void {
  const command = parent.command(usage).description(description);
  const given = new Map<string, string>();
  const add = (name: string, placeholder: string | undefined, help: string): void => {
    command.addOption(new Option(placeholder ? `--${name} <${placeholder}>` : `--${name}`, help));
    command.on(`option:${name}`, (text: string = "true") => {
      // A second value that silently replaced the first could drop an address from a login.
      if (placeholder && given.has(name)) throw usageError(`--${name}`, "this flag is given twice");
      // `--reason $UNSET --dry-run` must not make a real change with "--dry-run" as its reason.
      if (placeholder && command.options.some(({ long }) => long === text.split("=")[0]))
        throw usageError(`--${name}`, "its value is missing");
      given.set(name, text);
    });
  };
  for (const [key, flag] of Object.entries(flags)) {
    add(kebab(key), flag.placeholder, flag.help);
    if (flag.secret) add(`${kebab(key)}-file`, "FILE", `read --${kebab(key)} from a file`);
  }

  command.action(async () => {
    wantJson("json" in flags && readFlag("json", JSON_FLAG.json, given));
    const values = Object.fromEntries(
      Object.entries(flags).map(([key, flag]) => [
        key,
        (flag.rereadable ? flagReader : readFlag)(kebab(key), flag, given),
      ]),
    );
    await action(values as Values<F>, ...command.args);
  });
}

function readFlag<T>(name: string, flag: Flag<T>, given: Map<string, string>): T {
  const { text, file } = findFlag(name, flag, given);
  try {
    return flag.read(file === undefined ? text : readSecretFile(file));
  } catch (error) {
    throw usageError(file === undefined ? `--${name}` : `--${name}-file`, error);
  }
}

function flagReader<T>(name: string, flag: Flag<T>, given: Map<string, string>): () => T {
  const { text, file } = findFlag(name, flag, given);
  if (flag.awaited && file !== undefined && isMissingOrEmpty(file)) {
    let missing = true;
    return () => {
      missing &&= isMissingOrEmpty(file);
      return missing ? flag.read(undefined) : readFlag(name, flag, given);
    };
  }
  const first = readFlag(name, flag, given);
  const path = flag.placeholder === "FILE" ? text : file;
  // A pipe gives its content once, and opening it again could block for ever.
  if (path === undefined || !statSync(path, { throwIfNoEntry: false })?.isFile()) return () => first;
  return () => readFlag(name, flag, given);
}

function isMissingOrEmpty(path: string): boolean {
  return !existsSync(path) || (statSync(path).isFile() && statSync(path).size === 0);
}

/** The flag's text, or the file that holds it: from the command line, or else from the environment. */
function findFlag(
  name: string,
  flag: Flag<unknown>,
  given: Map<string, string>,
): { text?: string; file?: string } {
  const fromEnvironment = (name: string): string | undefined =>
    process.env[`DOMAINGATE_${name.toUpperCase().replaceAll("-", "_")}`] || undefined;
  for (const source of [(name: string) => given.get(name), fromEnvironment]) {
    const text = source(name);
    const file = flag.secret ? source(`${name}-file`) : undefined;
    if (text !== undefined && file !== undefined)
      throw usageError(`--${name}`, `give this or --${name}-file, not both`);
    if (text !== undefined || file !== undefined) return { text, file };
  }
  return {};
}

// Node's error quotes the path, which is the secret itself when the two forms are mixed up.
function readSecretFile(path: string): string {
  let content: string;
  try {
    content = readFileSync(path, "utf8").trim();
  } catch (error) {
    throw new Error(`the file cannot be read (${(error as NodeJS.ErrnoException).code})`);
  }
  if (content === "") throw new Error(`${path} is empty`);
  return content;
}

function kebab(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}
