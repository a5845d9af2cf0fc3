import { expect, onTestFinished, test } from 'vitest';
import { createDocs } from '../../src/client/yjs/index.js';
import { startApp } from '../support/app.js';
import { succeeded } from '../support/device.js';
import { spaceOf } from '../support/spaces.js';
import { adding, profileOf } from '../support/stores.js';

const isBatch = ({ path }) => path.endsWith('/batch');

async function household() {
  const app = await startApp();
  const [ada, bob] = [await app.user('Ada'), await app.user('Bob')];
  const home = await spaceOf(ada);
  await home.add(bob);
  /** Sends a request while Bob is a viewer, which he is for no other. */
  const asViewer = async (send) => {
    succeeded(await home.setRole(bob, 'viewer'));
    const answer = await send();
    succeeded(await home.setRole(bob, 'editor'));
    return answer;
  };
  return { ada, bob, home, phone: profileOf(bob), asViewer };
}

test('typing reaches the others after a demotion that no pull saw', async () => {
  const { ada, home, phone, asViewer } = await household();
  const open = async (client) => {
    const docs = createDocs(client, { space: home.id, prefix: 'docs/' });
    onTestFinished(() => docs.close());
    await docs.ready;
    await docs.synced();
    return docs;
  };
  const [hers, his] = [await open(profileOf(ada).newClient()), await open(phone.newClient())];
  const text = his.open('trip').getText();
  text.insert(0, 'tent');
  await his.synced();

  const refused = phone.network.once(isBatch, asViewer);
  text.insert(text.length, ', map');
  await refused;
  await his.synced();
  text.insert(text.length, ', rope');
  await his.synced();
  await hers.synced();
  expect(hers.open('trip').getText().toJSON()).toBe('tent, map, rope');
});

test('a batch whose repeat was forbidden is not applied twice', async () => {
  const { ada, home, phone, asViewer } = await household();
  for (const key of ['a', 'b']) await home.write(ada, `n/${key}`, '0');
  const store = await phone.open({ space: home.id, merge: adding });
  await store.synced();

  // The first answer is lost, and the repeat is refused.
  const repeated = phone.network.once(isBatch, async (send) => {
    await (await send()).text();
    return asViewer(send);
  });
  await Promise.all(['a', 'b'].map((key) => store.update(key, (count) => Number(count) + 1)));
  await repeated;
  await store.synced();
  expect(await home.entries()).toEqual({ 'n/a': '1', 'n/b': '1' });
});
