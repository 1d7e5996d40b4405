/** Completions for bash. They need neither the bash-completion package nor anything newer than bash 3.2. */
import { lookUp } from "./bourne.ts";
import type { Document } from "./documents.ts";
import type { Outline } from "./outline.ts";
import { tablesOf } from "./tables.ts";

/** The script. */
export function completionScript(outline: Outline): Document {
  const { next, values, commands, options } = tablesOf(outline);
  const text = `# Completions for qop. Put this file where bash-completion looks, or add to ~/.bashrc:
#   eval "$(qop autocomplete --shell bash)"

${lookUp("_qop_next", next, (level) => [level])}

${lookUp("_qop_value", values, (value) => value)}

${lookUp("_qop_commands", commands, (offers) => offers.map(([word]) => word))}

${lookUp("_qop_options", options, (offers) => offers.map(([word]) => word))}

# Sets words to those up to the cursor. Bash also splits at = and :, which would tear a URL apart.
_qop_words() {
  local line=\${COMP_LINE:0:COMP_POINT} piece blank count=0
  for piece in "\${COMP_WORDS[@]:0:COMP_CWORD+1}"; do
    blank=\${line%%[![:space:]]*}
    line=\${line:\${#blank}}
    if [[ $blank || $count == 0 ]]; then words[count++]=; fi
    words[count-1]+=\${line:0:\${#piece}}
    line=\${line:\${#piece}}
  done
}

_qop() {
  local level=qop position=0 option= word current words=() found=() offers=()
  _qop_words
  current=\${words[\${#words[@]}-1]}
  for word in "\${words[@]:1:\${#words[@]}-2}"; do
    if [[ $option ]]; then
      option=
    elif [[ $word == -* ]]; then
      if _qop_value "$level/$word" || _qop_value "all/$word"; then option=$word; fi
    elif ((position == 0)) && _qop_next "$level/$word"; then
      level=\${found[0]}
    else
      position=$((position + 1))
    fi
  done
  if [[ ! $option && $current == --*=* ]]; then option=\${current%%=*} current=\${current#*=}; fi

  if [[ ! $option && $current == -* ]]; then
    _qop_options "$level" && offers+=("\${found[@]}")
    _qop_options all && offers+=("\${found[@]}")
  else
    if [[ ! $option ]] && ((position == 0)) && _qop_commands "$level"; then offers+=("\${found[@]}"); fi
    _qop_value "$level/\${option:-$position}" || _qop_value "all/$option"
    case \${found[0]-} in
      choice) offers+=("\${found[@]:1}") ;;
      file) compopt -o default 2>/dev/null ;;
      dir) compopt -o dirnames 2>/dev/null ;;
    esac
  fi
  COMPREPLY=()
  for word in \${offers[@]+"\${offers[@]}"}; do
    if [[ $word == "$current"* ]]; then COMPREPLY+=("$word"); fi
  done
}

# Bash 3 has no compopt, so there file names are offered whenever nothing else is.
if ((BASH_VERSINFO[0] < 4)); then complete -o default -F _qop qop; else complete -F _qop qop; fi
`;
  return { name: "qop.bash", text };
}
