import { z } from 'zod';
import { VERSION } from '../../base/package.js';
import type { Settings } from '../../config/settings.js';
import { WELL_KNOWN } from '../../http/base-path.js';
import { allowAnyOrigin } from '../../http/origin.js';
import { anyone, route, type Route } from '../../http/route.js';
import { describeOperation } from './operation.js';
import { SchemaCollector } from './schemas.js';

/** Adds `/openapi.json`, which describes these routes and itself. */
export function withDescription(others: Route[], { baseUrl }: Settings): Route[] {
  let document: object | undefined;
  const routes: Route[] = [
    ...others,
    route({
      method: 'GET',
      path: '/openapi.json',
      access: anyone,
      operation: {
        id: 'getDescription',
        summary: 'This document',
        answers: { 200: z.looseObject({}) },
      },
      handle(ctx) {
        allowAnyOrigin(ctx);
        ctx.body = document ??= describeApi(routes, baseUrl);
      },
    }),
  ];
  return routes;
}

/** The OpenAPI document of these routes. */
export function describeApi(routes: Route[], baseUrl: string): object {
  const { origin } = new URL(baseUrl);
  const schemas = new SchemaCollector();
  const paths: Record<string, Record<string, object>> = {};
  for (const described of routes) {
    if (!described.operation) continue;
    const methods = (paths[described.path.replaceAll(/:(\w+)/g, '{$1}')] ??= {});
    const isAtRoot = described.path.startsWith(WELL_KNOWN) && origin !== baseUrl;
    methods[described.method.toLowerCase()] = {
      ...describeOperation(described, described.operation, schemas),
      servers: isAtRoot ? [{ url: origin }] : undefined,
    };
  }
  return {
    openapi: '3.1.0',
    info: {
      title: 'PassKeyValue',
      version: VERSION,
      description: 'Passkey-only accounts and a private key/value store for each.',
    },
    servers: [{ url: baseUrl }],
    paths,
    components: {
      schemas: schemas.components,
      securitySchemes: {
        session: { type: 'apiKey', in: 'cookie', name: 'passkv_session' },
        token: { type: 'http', scheme: 'bearer' },
      },
    },
  };
}
