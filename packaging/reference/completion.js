import { listsFlags } from './programs.js';

const INTERFACES = '-W "$(command ls /sys/class/net)"';
const BY_VALUE = { FILE: '-f', 'PATH|none': '-f', FOLDER: '-d', USER: '-u', GROUP: '-g', INTERFACE: INTERFACES };

/** The arguments of `compgen` for a flag's value. */
const valuesOf = (value) =>
  BY_VALUE[value] ?? `-W '${/^[a-z]+(\|[a-z]+)+$/.test(value) ? value.replaceAll('|', ' ') : ''}'`;

function completer(functionName, { usage, rows }) {
  const flags = rows.map(([head]) => head.split(' '));
  const operands = usage.includes('INTERFACE') ? INTERFACES : /FILE|\.conf/.test(usage) ? '-f' : "-W ''";
  const cases = flags.filter(([, value]) => value).map(([flag, value]) => `    ${flag}) set -- ${valuesOf(value)} ;;`);
  return `${functionName}() {
  local word=\${COMP_WORDS[COMP_CWORD]}
  case \${COMP_WORDS[COMP_CWORD - 1]} in
${cases.join('\n')}
    *) if [[ $word == -* ]]; then set -- -W '${flags.map(([flag]) => flag).join(' ')}'; else set -- ${operands}; fi ;;
  esac
  mapfile -t COMPREPLY < <(compgen "$@" -- "$word")
}
`;
}

function dispatcher(functionName, subcommands) {
  const names = subcommands.map(({ name }) => name);
  return `${subcommands.map((each) => completer(`${functionName}_${each.name}`, each)).join('\n')}
${functionName}() {
  local word
  for word in "\${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    case $word in ${names.join(' | ')}) "${functionName}_$word"; return ;; esac
  done
  mapfile -t COMPREPLY < <(compgen -W '${names.join(' ')} --help --version' -- "\${COMP_WORDS[COMP_CWORD]}")
}
`;
}

/** A program's script for bash-completion. */
export function completionScript(program) {
  const functionName = `_${program.name.replace('-', '_')}`;
  const withFlags = listsFlags(program) ? program : { ...program, rows: [['--help'], ['--version']] };
  const functions = program.hasSubcommands
    ? dispatcher(functionName, program.subcommands)
    : completer(functionName, withFlags);
  return `${functions}complete -o filenames -F ${functionName} ${program.name}\n`;
}
