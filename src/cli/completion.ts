import type { Command } from "commander";
import { blaming } from "./failure.js";
import { defineCommand } from "./flags.js";
import { write } from "./output.js";
import { oneOf } from "./parsers.js";

/** What may follow each command, such as "domaingate policy": its subcommands, or else its flags. */
type Words = [command: string, words: string][];

// Each script finds the longest command that the line starts with. Where it offers nothing, the shell offers files.
const SCRIPTS = {
  bash: (words: Words): string => `_domaingate() {
  local command=domaingate word offers
  for word in "" "\${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
${lookUp(words)}
  done
  [[ $offers != -* || $2 == -* ]] && COMPREPLY=($(compgen -W "$offers" -- "$2"))
}
complete -o default -F _domaingate domaingate
`,
  zsh: (words: Words): string => `#compdef domaingate
_domaingate() {
  local command=domaingate word offers
  for word in "" "\${(@)words[2,CURRENT-1]}"; do
${lookUp(words)}
  done
  if [[ $offers != -* || $PREFIX == -* ]]; then compadd -- \${=offers}; else _files; fi
}
if [[ $funcstack[1] == _domaingate ]]; then _domaingate; else compdef _domaingate domaingate; fi
`,
  fish: (words: Words): string => `function __domaingate
  set -l command domaingate
  set -l offers
  for word in '' (commandline -opc)[2..-1]
    set command (string trim -- "$command $word")
    switch $command
${words.map(([command, offers]) => `      case '${command}'; set offers ${offers}`).join("\n")}
    end
  end
  if string match -q -- '-*' $offers[1]; and not string match -q -- '-*' (commandline -ct)
    __fish_complete_path (commandline -ct)
  else
    string join \\n -- $offers
  end
end
complete -c domaingate -f -a '(__domaingate)'
`,
};

/** `program` must have every command by the time this one runs. */
export function register(program: Command): void {
  const description = "print a script that completes commands and flags in bash, zsh or fish";
  defineCommand(program, "completion <shell>", description, {}, async (_flags, name) => {
    const shell = await blaming("<shell>", () => oneOf(["bash", "zsh", "fish"] as const)(name));
    write(SCRIPTS[shell](wordsOf(program, program.name())));
  });
}

function wordsOf({ commands, options }: Command, path: string): Words {
  const words = commands.length > 0 ? commands.map((each) => each.name()) : options.map(({ long }) => long);
  return [
    [path, [...words, "--help"].join(" ")],
    ...commands.flatMap((each) => wordsOf(each, `${path} ${each.name()}`)),
  ];
}

/** The part that bash and zsh share. */
function lookUp(words: Words): string {
  return `    command="$command\${word:+ $word}"
    case $command in
${words.map(([command, offers]) => `      "${command}") offers="${offers}" ;;`).join("\n")}
    esac`;
}
