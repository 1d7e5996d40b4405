/** How PostgreSQL reads characters, and the one setting with which a script can change that. */
import type { LexicalRules } from "../../../sql/lexer.ts";
import type { Piece } from "../../../sql/splitter.ts";
import type { StatementKind, Token } from "../../../sql/statement.ts";

/** The most bytes in a name. The server cuts a longer one. */
export const LONGEST_NAME = 63;

/** The rules that a session starts with. */
export const RULES: LexicalRules = {
  prefixedQuotes: true,
  dollarQuotes: true,
  nestedComments: true,
  carriageReturnEndsComment: true,
};

const NONCONFORMING: LexicalRules = { ...RULES, backslashEscapes: true };
const SETTING = "STANDARD_CONFORMING_STRINGS";

/** Whether a value is one of PostgreSQL's spellings of false. */
export function isFalse(value: Token | undefined): boolean {
  return /^(?:off?|f(?:a(?:l(?:se?)?)?)?|no?|0)$/i.test(value?.value ?? "");
}

/** Follows `standard_conforming_strings` through a script, as psql does by asking the server. */
export class StringSyntax {
  #session = RULES;
  #current = RULES;
  /** What a rollback goes back to. Set inside a transaction. */
  #atBegin?: LexicalRules;

  /** The rules for what follows a statement. */
  after(piece: Piece, kind: StatementKind): LexicalRules {
    if (kind === "begin") {
      this.#atBegin ??= this.#session;
    } else if (kind === "commit" || kind === "rollback") {
      if (kind === "rollback") this.#session = this.#atBegin ?? this.#session;
      this.#current = this.#session;
      this.#atBegin = undefined;
    } else if (kind === "session" || piece.verb === "SET" || piece.verb === "DISCARD") {
      const chosen = rulesChosenBy(piece);
      const local = kind === "ordinary";
      if (chosen && !local) this.#session = chosen;
      if (chosen && (!local || this.#atBegin)) this.#current = chosen;
    }
    return this.#current;
  }
}

function rulesChosenBy(piece: Piece): LexicalRules | undefined {
  const words = piece.words();
  if (words.take("RESET", "ALL") || words.take("DISCARD", "ALL")) return RULES;
  for (let token = words.next(); token; token = words.next()) {
    if (token.value.toUpperCase() !== SETTING) continue;
    words.takeAny("TO", "=", ",");
    return isFalse(words.next()) ? NONCONFORMING : RULES;
  }
}
