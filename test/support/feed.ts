import { once } from 'node:events';
import { createParser } from 'eventsource-parser';
import { onTestFinished } from 'vitest';
import { succeeded } from './device.js';

export function changesPath(query = {}, under = '/api') {
  const given = Object.entries<string>(query).filter(([, value]) => value !== undefined);
  return `${under}/changes?${new URLSearchParams(given)}`;
}

/** What a device would hold, built from the feed alone. */
export class Replica {
  values = new Map<string, string>();
  cursor: string | undefined;
  resyncs = 0;
  query: object;

  constructor(query = {}) {
    this.query = query;
  }

  get entries() {
    return Object.fromEntries(this.values);
  }

  apply({ changes, cursor }) {
    for (const { key, value, deleted } of changes) {
      if (deleted) this.values.delete(key);
      else this.values.set(key, value);
    }
    this.cursor = cursor;
  }

  startOver() {
    this.values.clear();
    this.cursor = undefined;
    this.resyncs++;
  }

  /** Takes one page, and returns whether there is more. */
  async step(device, limit?) {
    const answer = await device.get(changesPath({ ...this.query, since: this.cursor, limit }));
    if (answer.status === 410) {
      this.startOver();
      return true;
    }
    this.apply(succeeded(answer));
    return answer.body.hasMore;
  }

  async catchUp(device, limit?) {
    while (await this.step(device, limit));
    return this;
  }
}

/** Opens the live feed, and applies its events to a replica. */
export async function openFeed(
  device,
  { query = {}, headers = {}, replica = new Replica(), under = '/api' } = {},
) {
  const outgoing = device.open('GET', changesPath(query, under), {
    accept: 'text/event-stream',
    ...headers,
  });
  const [response] = await once(outgoing.end(), 'response');
  onTestFinished(() => void response.destroy());

  const feed = { response, replica, events: [], text: '', isClosed: false };
  const parser = createParser({
    onEvent({ event, id, data }) {
      feed.events.push({ event, id, data: JSON.parse(data) });
      if (event === 'changes') replica.apply(JSON.parse(data));
      else replica.startOver();
    },
  });
  response.setEncoding('utf8');
  response.on('data', (text) => {
    feed.text += text;
    parser.feed(text);
  });
  response.on('error', () => undefined).on('close', () => (feed.isClosed = true));
  return feed;
}
