/** Completions for zsh. */
import { lookUp } from "./bourne.ts";
import type { Document } from "./documents.ts";
import type { Outline } from "./outline.ts";
import { tablesOf } from "./tables.ts";

/** The script, which works both from `$fpath` and when sourced. */
export function completionScript(outline: Outline): Document {
  const { next, values, commands, options } = tablesOf(outline);
  const text = `#compdef qop
# Completions for qop. Put this file in a folder of $fpath, or add to ~/.zshrc, after compinit:
#   eval "$(qop autocomplete --shell zsh)"

${lookUp("_qop_next", next, (level) => [level])}

${lookUp("_qop_value", values, (value) => value)}

${lookUp("_qop_commands", commands, (offers) => offers.map((offer) => offer.join(":")))}

${lookUp("_qop_options", options, (offers) => offers.map((offer) => offer.join(":")))}

_qop() {
  local level=qop position=0 option= word result=1
  local -a found offers expl
  for word in "\${(@Q)words[2,CURRENT-1]}"; do
    if [[ -n $option ]]; then
      option=
    elif [[ $word == -* ]]; then
      if _qop_value "$level/$word" || _qop_value "all/$word"; then option=$word; fi
    elif ((position == 0)) && _qop_next "$level/$word"; then
      level=$found[1]
    else
      position=$((position + 1))
    fi
  done
  if [[ -z $option && $PREFIX == --*=* ]]; then
    option=\${PREFIX%%=*}
    compset -P 1 '*='
  fi

  if [[ -z $option && $PREFIX == -* ]]; then
    _qop_options $level && offers+=($found)
    _qop_options all && offers+=($found)
    _describe -t options option offers
    return
  fi
  if [[ -z $option ]] && ((position == 0)) && _qop_commands $level; then
    _describe -t commands command found && result=0
  fi
  _qop_value "$level/\${option:-$position}" || _qop_value "all/$option"
  case $found[1] in
    choice) _wanted values expl value compadd -- $found[2,-1] && result=0 ;;
    file) _files && result=0 ;;
    dir) _files -/ && result=0 ;;
  esac
  return result
}

if [[ $funcstack[1] == _qop ]]; then _qop "$@"; else compdef _qop qop; fi
`;
  return { name: "_qop", text };
}
