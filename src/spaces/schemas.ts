import { z } from 'zod';
import { DAY, SECOND } from '../base/time.js';
import { ROLES } from '../callers/role.js';
import { limitsField, mergedFromField, timeField, ttlField, usageField } from '../http/fields.js';
import { MAX_MEMBERS } from './members.js';

const role = z.enum(ROLES).meta({ id: 'Role' });

/** A space, with the caller's role in it. */
export const spaceSummary = z
  .object({ id: z.uuid(), name: z.string(), role })
  .meta({ id: 'SpaceSummary' });

/** A member as the others see them. */
export const memberInfo = z
  .object({ userID: z.uuid(), name: z.string(), role, mergedFrom: mergedFromField.optional() })
  .meta({ id: 'Member' });

/** A space as `GET /api/spaces` lists it. */
export const listedSpace = spaceSummary.extend({ members: z.array(memberInfo).optional() });

/** The answer to `GET /api/spaces/:id`. */
export const spaceInfo = spaceSummary
  .extend({ members: z.array(memberInfo), usage: usageField, limits: limitsField })
  .meta({ id: 'Space' });

/** The body that changes a member's role. */
export const roleRequest = z.object({ role });

/** The body of `POST /api/spaces/:id/links`. */
export const linkRequest = z.object({
  role: role.default('editor'),
  ttl: ttlField.default((7 * DAY) / SECOND),
  uses: z.int().min(1).max(MAX_MEMBERS).default(1).describe('How many accounts may join by it.'),
});

/** A link as the API lists it, without its secret. */
export const linkInfo = z
  .object({
    id: z.uuid(),
    role,
    uses: z.int().describe('How many more accounts may join by it.'),
    createdBy: z.uuid(),
    createdAt: timeField,
    expiresAt: timeField,
  })
  .meta({ id: 'SpaceLink' });

/** The body of both routes under `/api/join`. */
export const joinRequest = z.object({ token: z.string().trim() });

/** The answer to `POST /api/join/preview`. */
export const linkPreview = z.object({
  name: z.string(),
  role,
  invitedBy: z.string().describe('The name of the account that made the link.'),
});

/** A `spaceSummary`. */
export type SpaceSummary = z.output<typeof spaceSummary>;
/** A `spaceInfo`. */
export type SpaceInfo = z.output<typeof spaceInfo>;
/** A `linkInfo`. */
export type LinkInfo = z.output<typeof linkInfo>;
