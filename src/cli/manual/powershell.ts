/** Completions for PowerShell, in syntax that Windows PowerShell 5.1 also reads. */
import type { Document } from "./documents.ts";
import type { Outline } from "./outline.ts";
import { type Offer, type Table, tablesOf } from "./tables.ts";

/** The script. It has no `using` line, which would have to come first in a profile. */
export function completionScript(outline: Outline): Document {
  const { next, values, commands, options } = tablesOf(outline);
  const text = `# Completions for qop. Append this file to $PROFILE, or add there:
#   qop autocomplete --shell powershell | Out-String | Invoke-Expression
Register-ArgumentCompleter -Native -CommandName qop -ScriptBlock {
    param($wordToComplete, $commandAst, $cursorPosition)

${dictionary("$next", next, quote)}

${dictionary("$values", values, list)}

${dictionary("$commands", commands, offerList)}

${dictionary("$options", options, offerList)}

    $level = 'qop'
    $position = 0
    $option = ''
    foreach ($element in @($commandAst.CommandElements | Select-Object -Skip 1)) {
        if ($element.Extent.EndOffset -ge $cursorPosition) { break }
        $word = $element.Extent.Text
        if ($option) {
            $option = ''
        } elseif ($word -like '-*') {
            if ($values.ContainsKey("$level/$word") -or $values.ContainsKey("all/$word")) { $option = $word }
        } elseif ($position -eq 0 -and $next.ContainsKey("$level/$word")) {
            $level = $next["$level/$word"]
        } else {
            $position++
        }
    }
    $current = "$wordToComplete"
    $prefix = ''
    if (-not $option -and $current -like '--*=*') {
        $option, $current = $current -split '=', 2
        $prefix = $option + '='
    }

    $offers = @()
    $results = @()
    if (-not $option -and $current -like '-*') {
        foreach ($owner in $level, 'all') {
            if ($options.ContainsKey($owner)) { $offers += $options[$owner] }
        }
    } else {
        if (-not $option -and $position -eq 0 -and $commands.ContainsKey($level)) { $offers += $commands[$level] }
        $key = if ($option) { $option } else { $position }
        $value = @('text')
        foreach ($owner in 'all', $level) {
            if ($values.ContainsKey("$owner/$key")) { $value = $values["$owner/$key"] }
        }
        $offers += @($value | Select-Object -Skip 1)
        if ($value[0] -in 'file', 'dir') {
            foreach ($file in [System.Management.Automation.CompletionCompleters]::CompleteFilename($current)) {
                if ($value[0] -eq 'dir' -and $file.ResultType -ne 'ProviderContainer') { continue }
                $results += [System.Management.Automation.CompletionResult]::new(
                    $prefix + $file.CompletionText, $file.ListItemText, $file.ResultType, $file.ToolTip)
            }
        }
    }
    foreach ($offer in $offers) {
        $word, $description = $offer -split ':', 2
        if (-not $word.StartsWith($current, [System.StringComparison]::Ordinal)) { continue }
        if (-not $description) { $description = $word }
        $results += [System.Management.Automation.CompletionResult]::new(
            $prefix + $word, $word, 'ParameterValue', $description)
    }
    # Given nothing at all, PowerShell would offer file names.
    if ($results.Count -eq 0) { '' } else { $results }
}
`;
  return { name: "_qop.ps1", text };
}

/** A `@{}` literal would take `-V` and `-v` for the same key. */
function dictionary<T>(variable: string, table: Table<T>, literal: (found: T) => string): string {
  return [
    `    ${variable} = [System.Collections.Hashtable]::new([System.StringComparer]::Ordinal)`,
    ...table.map(([key, found]) => `    ${variable}[${quote(key)}] = ${literal(found)}`),
  ].join("\n");
}

/** Strings rather than pairs, since PowerShell flattens an array that holds a single array. */
function offerList(offers: readonly Offer[]): string {
  return list(offers.map((offer) => offer.join(":")));
}

function list(words: readonly string[]): string {
  return `@(${words.map(quote).join(", ")})`;
}

/** PowerShell also ends a string at a typographic quote. */
function quote(word: string): string {
  return `'${word.replace(/['\u2018-\u201b]/g, "$&$&")}'`;
}
