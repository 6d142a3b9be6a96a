// Looking into the zod schema.

import { z } from 'zod';

/** A value in which whatever failed the schema is undefined. */
export type Draft<T> = T extends string | number | boolean | undefined
  ? T
  : T extends readonly (infer Item)[]
    ? readonly (Draft<Item> | undefined)[]
    : { readonly [Key in keyof T]?: Draft<T[Key]> };

export type Schema = z.core.$ZodType;

export const isMapping = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** What a schema expects in the file, under its defaults and transforms. */
export function written(schema: Schema): Schema {
  if (schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault || schema instanceof z.ZodOptional) {
    return written(schema.unwrap());
  }
  if (schema instanceof z.ZodPipe) return written(schema.in instanceof z.ZodTransform ? schema.out : schema.in);
  return schema;
}

export const fieldsOf = (schema: Schema): Map<string, Schema> | undefined =>
  schema instanceof z.ZodObject ? new Map(Object.entries<Schema>(schema.shape)) : undefined;

/** The members of a union whose `type` key chooses between them. */
export function variantsOf(schema: Schema): Map<string, Schema> | undefined {
  if (!(schema instanceof z.ZodDiscriminatedUnion)) return undefined;
  return new Map(
    schema.options.flatMap((option: Schema) => {
      const type = fieldsOf(option)?.get('type');
      return type instanceof z.ZodLiteral ? [[String(type.value), option] as const] : [];
    }),
  );
}

/** Keeps every part that is valid, so that one run can also report how the valid parts conflict. */
export function salvage(schema: Schema, value: unknown): unknown {
  const result = z.safeParse(schema, value);
  if (result.success) return result.data;
  const shape = written(schema);
  if (shape instanceof z.ZodArray && Array.isArray(value)) return value.map((item) => salvage(shape.element, item));
  const variant = isMapping(value) ? variantsOf(shape)?.get(String(value.type)) : undefined;
  const fields = fieldsOf(variant ?? shape);
  if (!fields || !isMapping(value)) return undefined;
  return Object.fromEntries([...fields].map(([key, field]) => [key, salvage(field, value[key])]));
}
