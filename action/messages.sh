# shellcheck shell=bash
# Workflow commands: the action's own errors, and the annotations in qop's report.

# Text that stays within one workflow command.
escape_data() {
  local text=${1//'%'/%25}
  text=${text//$'\r'/%0D}
  printf '%s' "${text//$'\n'/%0A}"
}

escape_property() {
  local text
  text=$(escape_data "$1")
  text=${text//:/%3A}
  printf '%s' "${text//,/%2C}"
}

fail() {
  echo "::error::$(escape_data "$1")"
  exit 1
}

# Prints an escaped path from the repository's root, which is how GitHub finds the file.
repository_path() {
  local root=$1 path=$2 drive='^([A-Za-z])%3A(/.*)$' parent
  if [[ $path =~ $drive ]]; then
    path=/$(printf '%s' "${BASH_REMATCH[1]}" | tr '[:upper:]' '[:lower:]')${BASH_REMATCH[2]}
  elif [[ $path != /* ]]; then
    parent=$(pwd -P)
    while [[ $path == ../* ]]; do parent=${parent%/*} path=${path#../}; done
    path=$(escape_property "$parent")/${path#./}
  fi
  printf '%s' "${path#"$(escape_property "$root")"/}"
}

# Passes on the errors and warnings that the Markdown on standard input holds as comments.
annotate() {
  local root=$1 line level file rest
  local placed='^<!-- ::(error|warning) file=([^,:]+)(,line=[0-9]+::.*) -->$'
  local unplaced='^<!-- (::(error|warning)::.*) -->$'
  while IFS= read -r line; do
    # The runner also ends a line at a carriage return.
    line=${line//$'\r'/}
    if [[ $line =~ $placed ]]; then
      level=${BASH_REMATCH[1]} file=${BASH_REMATCH[2]} rest=${BASH_REMATCH[3]}
      printf '::%s file=%s%s\n' "$level" "$(repository_path "$root" "$file")" "$rest"
    elif [[ $line =~ $unplaced ]]; then
      printf '%s\n' "${BASH_REMATCH[1]}"
    fi
  done
}
