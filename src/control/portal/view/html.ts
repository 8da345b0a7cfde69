/** Markup that is safe to send. Only this file makes it. */
class Html {
  constructor(readonly markup: string) {}
}

export type { Html };

/** `false` and `undefined` leave nothing, so that `${condition && html`…`}` works. */
export type Content = Html | string | number | bigint | false | undefined | readonly Content[];

/** Escapes every value that is not markup already. An attribute's value must stand in quotes. */
export function html(literals: TemplateStringsArray, ...values: Content[]): Html {
  return new Html(literals.reduce((markup, literal, i) => markup + render(values[i - 1]) + literal));
}

/** Brings back markup that `render` made, and that has been in the record since. */
export function storedHtml(markup: string): Html {
  return new Html(markup);
}

export function render(content: Content): string {
  if (content === false || content === undefined) return "";
  if (content instanceof Html) return content.markup;
  if (Array.isArray(content)) return content.map(render).join("");
  return String(content).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
