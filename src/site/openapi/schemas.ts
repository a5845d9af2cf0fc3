import { z } from 'zod';

/** A JSON Schema, as Zod makes it. */
export type JsonSchema = z.core.JSONSchema.JSONSchema;

/** Turns zod schemas into JSON Schema, and collects those that have an id as shared components. */
export class SchemaCollector {
  readonly components: Record<string, JsonSchema> = {};

  convert(schema: z.ZodType): JsonSchema {
    // Answers too are described as inputs, which leaves room for fields that later releases add.
    const text = JSON.stringify(z.toJSONSchema(schema, { io: 'input', override: dropNoise }));
    const linked = JSON.parse(text.replaceAll('"#/$defs/', '"#/components/schemas/')) as JsonSchema;
    const { $schema: _dialect, $defs, ...converted } = linked;
    Object.assign(this.components, $defs);
    return converted;
  }
}

/**
 * Removes what only clutters the document: patterns that a format implies, and the safe integers'
 * bounds.
 */
function dropNoise({ jsonSchema }: { jsonSchema: JsonSchema }): void {
  if (jsonSchema.format === 'uuid' || jsonSchema.format === 'date-time') delete jsonSchema.pattern;
  if (jsonSchema.format === 'base64url') delete jsonSchema.format;
  if (jsonSchema.type === 'integer') jsonSchema.format = 'int64';
  if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
  if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
}
