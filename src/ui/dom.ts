/** The server's base path, which all our paths begin with. */
export const BASE_PATH: string = document.body.dataset.base ?? '';

type ElementType<Kind> = new () => Kind;

/** Finds an element of this type. Templates and scripts ship together, so a missing one throws. */
export function findAs<Kind extends Element>(
  selector: string,
  type: ElementType<Kind>,
  root: ParentNode = document,
): Kind {
  const element = root.querySelector(selector);
  if (!(element instanceof type)) throw new Error(`The page has no ${selector}`);
  return element;
}

/** Finds an HTML element, or throws. */
export function findElement(selector: string, root: ParentNode = document): HTMLElement {
  return findAs(selector, HTMLElement, root);
}

/** Returns a copy of the element that a template holds. */
export function cloneTemplate(selector: string): HTMLElement {
  return findElement('*', document.importNode(findAs(selector, HTMLTemplateElement).content, true));
}

/** Handles clicks on every button that matches. */
export function onClick(
  selector: string,
  handle: (button: HTMLButtonElement) => unknown,
  root: ParentNode = document,
): void {
  for (const button of root.querySelectorAll<HTMLButtonElement>(selector)) {
    button.addEventListener('click', () => void handle(button));
  }
}

/** Handles a form's submission. The handler gets its submit button, and a way to read its fields. */
export function onSubmit(
  selector: string,
  handle: (button: HTMLButtonElement, field: (name: string) => string) => unknown,
): void {
  const form = findAs(selector, HTMLFormElement);
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    const data = new FormData(form);
    void handle(findAs('button[type=submit]', HTMLButtonElement, form), (name) => {
      const value = data.get(name);
      return typeof value === 'string' ? value : '';
    });
  });
}

/** Replaces a list's items with these lines, as plain text. */
export function fillList(list: HTMLElement, lines: string[]): void {
  list.replaceChildren(
    ...lines.map((line) => Object.assign(document.createElement('li'), { textContent: line })),
  );
}

const dateFormat = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });

/** Formats a time for the user's language and time zone. */
export function localTime(iso: string): string {
  return dateFormat.format(new Date(iso));
}

/** Formats a number with its noun, such as "1 entry" or "2,000 entries". */
export function count(amount: number, one: string, many = `${one}s`): string {
  return `${amount.toLocaleString()} ${amount === 1 ? one : many}`;
}
