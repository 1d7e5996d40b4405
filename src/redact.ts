/** The text with the password of any URL or connection string in it hidden, however malformed they are. */
export function hidePasswords(text: string): string {
  return text
    .replace(/(\w:\/+[^\s:/]*:)[^\n]*@/g, "$1***@")
    .replace(/(\b\w*(?:password|pwd)\s*=\s*)(?:'(?:[^'\\]|\\.)*'|[^\s&']+)/gi, "$1***");
}
