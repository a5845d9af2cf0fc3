/** What our paths begin with. */
export const BASE_PATH: string = document.body.dataset.base ?? '';

type ElementType<Kind> = new () => Kind;

/** The templates and scripts ship together, so a missing element is a bug and throws. */
export function findAs<Kind extends Element>(
  selector: string,
  type: ElementType<Kind>,
  root: ParentNode = document,
): Kind {
  const element = root.querySelector(selector);
  if (!(element instanceof type)) throw new Error(`The page has no ${selector}`);
  return element;
}

export function findElement(selector: string, root: ParentNode = document): HTMLElement {
  return findAs(selector, HTMLElement, root);
}

export function onClick(
  selector: string,
  handle: (button: HTMLButtonElement) => unknown,
  root: ParentNode = document,
): void {
  for (const button of root.querySelectorAll<HTMLButtonElement>(selector)) {
    button.addEventListener('click', () => void handle(button));
  }
}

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

export function fillList(list: HTMLElement, lines: string[]): void {
  list.replaceChildren(
    ...lines.map((line) => Object.assign(document.createElement('li'), { textContent: line })),
  );
}

const dateFormat = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });

export function localTime(iso: string): string {
  return dateFormat.format(new Date(iso));
}

export function count(amount: number, one: string, many = `${one}s`): string {
  return `${amount.toLocaleString()} ${amount === 1 ? one : many}`;
}
