import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Budget } from '../../src/base/fairness.js';

/** Asks for an amount, and gives an object whose `release` is set once it is granted. */
function ask(budget, owner, amount) {
  const request: { release?: () => void; error?: { code: string } } = {};
  budget.acquire(owner, amount).then(
    (release) => (request.release = release),
    (error) => (request.error = error),
  );
  return request;
}

const settle = () => new Promise((resolve) => setImmediate(resolve));
const granted = (requests) => requests.filter(({ release }) => release).length;

test('busy owners that never let go each get a third of what is left, and leave room for others', async () => {
  const budget = new Budget('test', 90);
  const busy = ['a', 'b', 'c'].map((owner) =>
    Array.from({ length: 100 }, () => ask(budget, owner, 1)),
  );
  await settle();
  expect(busy.map(granted)).toEqual([30, 20, 14]);
  expect(budget.tryAcquire('quiet', 20)).toBeDefined();
});

test('a request larger than the budget runs, by itself for its owner, beside smaller ones of others', async () => {
  const budget = new Budget('test', 100);
  const requests = [ask(budget, 'a', 1e9), ask(budget, 'a', 1), ask(budget, 'b', 25)];
  await settle();
  expect(requests.map(({ release }) => !!release)).toEqual([true, false, true]);
});

test('an owner that arrives later goes before the queue of one that has been served', async () => {
  const budget = new Budget('test', 100);
  const busy = Array.from({ length: 5 }, () => ask(budget, 'busy', 70));
  const quiet = ask(budget, 'quiet', 70);
  await settle();
  busy[0].release();
  await settle();
  expect([granted(busy), granted([quiet])]).toEqual([1, 1]);
});

test('small requests do not starve a large one', async () => {
  const budget = new Budget('test', 100);
  const [first, large, later] = [ask(budget, 'a', 40), ask(budget, 'b', 70), ask(budget, 'c', 1)];
  await settle();
  expect(granted([large, later])).toBe(0);
  first.release();
  await settle();
  expect(granted([large, later])).toBe(2);
});

test("a wait that is too long, or an owner's queue that is, is refused", async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const budget = new Budget('test', 100);
  const requests = Array.from({ length: 520 }, () => ask(budget, 'busy', 70));
  const refused = () => requests.filter(({ error }) => error?.code === 'unavailable').length;
  await settle();
  expect([refused(), !!budget.tryAcquire('quiet', 1)]).toEqual([7, true]);
  await vi.advanceTimersByTimeAsync(15_000);
  expect(refused()).toBe(519);
});

test('any sequence stays within the budget, and serves every request in the end', async () => {
  const steps = fc.array(
    fc.record({ owner: fc.nat(3), amount: fc.integer({ min: 1, max: 75 }), ends: fc.nat(8) }),
    { maxLength: 60, size: 'max' },
  );
  const property = fc.asyncProperty(steps, async (given) => {
    const budget = new Budget('test', 100);
    const open = new Map<ReturnType<typeof ask>, number>();
    const held = () => [...open].filter(([request]) => request.release);
    const end = async (index) => {
      const [request] = held()[index] ?? [];
      request?.release();
      open.delete(request);
      await settle();
      expect(held().reduce((sum, [, amount]) => sum + amount, 0)).toBeLessThanOrEqual(100);
    };
    for (const { owner, amount, ends } of given) {
      open.set(ask(budget, `${owner}`, amount), amount);
      await end(ends);
    }
    while (held().length > 0) await end(0);
    expect(open.size).toBe(0);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});
