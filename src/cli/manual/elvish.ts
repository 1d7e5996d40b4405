/** Completions for Elvish. */
import type { Document } from "./documents.ts";
import type { Outline } from "./outline.ts";
import { type Offer, type Table, tablesOf } from "./tables.ts";

/** The script. It is one block, so that it leaves no names behind in an `rc.elv`. */
export function completionScript(outline: Outline): Document {
  const { next, values, commands, options } = tablesOf(outline);
  const text = `# Completions for qop. Append this file to ~/.config/elvish/rc.elv, or add there:
#   eval (qop autocomplete --shell elvish | slurp)
{
  use path
  use str

  var next = ${map(next, quote)}
  var values = ${map(values, list)}
  var commands = ${map(commands, offerList)}
  var options = ${map(options, offerList)}

  fn value-of {|level key|
    for owner [$level all] {
      if (has-key $values $owner/$key) {
        put $values[$owner/$key]
        return
      }
    }
    put $nil
  }

  fn offer {|table level|
    if (has-key $table $level) {
      for entry $table[$level] {
        edit:complex-candidate $entry[0] &display=$entry[0]' ('$entry[1]')' &code-suffix=' '
      }
    }
  }

  fn offer-paths {|kind prefix current|
    edit:complete-filename $current | each {|file|
      if (path:is-dir &follow-symlink $file[stem]) {
        edit:complex-candidate $prefix$file[stem]
      } elif (eq $kind file) {
        edit:complex-candidate $prefix$file[stem] &code-suffix=' '
      }
    }
  }

  set edit:completion:arg-completer[qop] = {|_ @words current|
    var level position option prefix = qop 0 $nil ''
    for word $words {
      if $option {
        set option = $nil
      } elif (str:has-prefix $word -) {
        if (value-of $level $word) { set option = $word }
      } elif (and (== $position 0) (has-key $next $level/$word)) {
        set level = $next[$level/$word]
      } else {
        set position = (to-string (+ $position 1))
      }
    }
    if (and (not $option) (str:has-prefix $current --) (str:contains $current '=')) {
      set option current = (str:split &max=2 '=' $current)
      set prefix = $option'='
    }

    if (and (not $option) (str:has-prefix $current -)) {
      offer $options $level
      offer $options all
    } else {
      if (and (not $option) (== $position 0)) { offer $commands $level }
      var kind @choices = (all (or (value-of $level (or $option $position)) [text]))
      for choice $choices { edit:complex-candidate $prefix$choice &code-suffix=' ' }
      if (has-value [file dir] $kind) { offer-paths $kind $prefix $current }
    }
  }
}
`;
  return { name: "qop.elv", text };
}

function map<T>(table: Table<T>, literal: (found: T) => string): string {
  return ["[", ...table.map(([key, found]) => `    &${quote(key)}=${literal(found)}`), "  ]"].join("\n");
}

function offerList(offers: readonly Offer[]): string {
  return `[${offers.map(list).join(" ")}]`;
}

function list(words: readonly string[]): string {
  return `[${words.map(quote).join(" ")}]`;
}

function quote(word: string): string {
  return `'${word.replaceAll("'", "''")}'`;
}
