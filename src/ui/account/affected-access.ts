import type { Session, Token } from '../../client/index.js';
import { fillList, localTime } from '../dom.js';
import { client } from '../page.js';

/** Lists the other sessions and the tokens that an action will end, as they are at this moment. */
export async function listAffectedAccess(
  list: HTMLElement,
  willEnd: (access: Session | Token) => boolean,
): Promise<void> {
  const [sessions, tokens] = await Promise.all([client.sessions.list(), client.tokens.list()]);
  const lines = [
    ...sessions
      .filter((session) => !session.current && willEnd(session))
      .map(
        ({ device, lastSeenAt }) => `${device} is signed out (last seen ${localTime(lastSeenAt)}).`,
      ),
    ...tokens.filter(willEnd).map(({ name }) => `The token “${name}” stops working.`),
  ];
  fillList(list, lines.length > 0 ? lines : ['No other session and no token ends.']);
}
