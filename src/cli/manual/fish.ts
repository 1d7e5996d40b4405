/** Completions for fish. */
import type { Document } from "./documents.ts";
import type { Outline } from "./outline.ts";
import { type Offer, type Table, tablesOf } from "./tables.ts";

/** The script. */
export function completionScript(outline: Outline): Document {
  const { next, values, commands, options } = tablesOf(outline);
  const text = `# Completions for qop. Put this file in ~/.config/fish/completions, or add to config.fish:
#   qop autocomplete --shell fish | source

${lookUp("__qop_next", next, (level) => `echo ${level}`)}

${lookUp("__qop_value", values, (value) => `printf '%s\\n' ${value.map(quote).join(" ")}`)}

${lookUp("__qop_commands", commands, printOffers)}

${lookUp("__qop_options", options, printOffers)}

function __qop_offers
    set -l level qop
    set -l position 0
    set -l option
    set -l words (commandline -opc)
    set -e words[1]
    for word in $words
        if set -q option[1]
            set option
        else if string match -q -- '-*' $word
            if __qop_value "$level/$word" >/dev/null; or __qop_value "all/$word" >/dev/null
                set option $word
            end
        else if test $position = 0; and set -l next (__qop_next "$level/$word")
            set level $next
        else
            set position (math $position + 1)
        end
    end

    set -l current (commandline -ct)
    set -l prefix ''
    if not set -q option[1]; and set -l parts (string match -r -- '^(--[^=]+)=(.*)' "$current")
        set option $parts[2]
        set prefix "$option="
        set current $parts[3]
    end
    if not set -q option[1]
        if string match -q -- '-*' "$current"
            __qop_options $level
            __qop_options all
            return
        end
        test $position = 0; and __qop_commands $level
        set option $position
    end
    set -l value (__qop_value "$level/$option"; or __qop_value "all/$option")
    set -l offers
    switch "$value[1]"
        case choice
            set offers $value[2..-1]
        case file
            # Fish completes file names for a command that it does not know.
            set offers (complete -C "__qop_unknown $current")
        case dir
            set offers (complete -C "__qop_unknown $current" | string match -r '^[^\\t]*/$')
    end
    string join -- \\n $prefix$offers
end

complete -c qop -e
complete -c qop -f -a '(__qop_offers)'
`;
  return { name: "qop.fish", text };
}

/** A function that runs the command that its argument leads to, and fails for an unknown key. */
function lookUp<T>(name: string, table: Table<T>, command: (found: T) => string): string {
  const cases = table.map(([key, found]) => `        case ${quote(key)}; ${command(found)}`);
  return [`function ${name}`, "    switch $argv[1]", ...cases, "        case '*'; return 1", "    end", "end"]
    .join("\n");
}

function printOffers(offers: readonly Offer[]): string {
  return `printf '%s\\t%s\\n' ${offers.flat().map(quote).join(" ")}`;
}

function quote(word: string): string {
  return /^[\w./-]+$/.test(word) ? word : `'${word.replace(/['\\]/g, "\\$&")}'`;
}
