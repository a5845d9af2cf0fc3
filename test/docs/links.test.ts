import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';

const read = (path) => readFileSync(path, 'utf8');
const pagesIn = (folder) =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => posix.join(folder, name));
const PAGES = ['README.md', ...pagesIn('docs'), ...pagesIn('examples'), 'swift/Example/README.md'];

const SHIPPED = ['README.md', 'package.json', ...JSON.parse(read('package.json')).files];
const isShipped = (path) => SHIPPED.some((entry) => `${path}/`.startsWith(`${entry}/`));

const proseOf = (page) => read(page).replaceAll(/^ *```.*?^ *```/gms, '');

/** The ids that GitHub gives to a page's headings. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.+)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replaceAll(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );

const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\((?![a-z]+:)([^)#]*)#?([^)]*)\)/g)].map(
    ([link, file, anchor]) => ({
      link,
      target: file ? posix.join(posix.dirname(page), file) : page,
      anchor,
    }),
  );

test.each(PAGES)('the links and anchors of %s lead somewhere', (page) => {
  const broken = linksOf(page).filter(
    ({ target, anchor }) => !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor)),
  );
  expect(broken.map(({ link }) => link)).toEqual([]);
});

test.each(PAGES.filter(isShipped))('the links of %s stay inside the installed package', (page) => {
  const outside = linksOf(page).filter(({ target }) => !isShipped(target));
  expect(outside.map(({ link }) => link)).toEqual([]);
});

test('the README links to every page', () => {
  const listed = linksOf('README.md').map(({ target }) => target);
  expect(pagesIn('docs').filter((page) => !listed.includes(page))).toEqual([]);
});
