import { execFileSync } from "node:child_process";
import {
  createFileRegistry,
  type DescEnum,
  type DescField,
  type DescMessage,
  type DescMethod,
  fromBinary,
  ScalarType,
} from "@bufbuild/protobuf";
import { nestedTypes } from "@bufbuild/protobuf/reflect";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { getComments } from "@bufbuild/protoplugin";
import { link, page, prose, table } from "./markdown.js";

const PACKAGE = "domaingate.v1";
// The feed is no API: only sidecars read it.
const LEFT_OUT = "domaingate/v1/feed";

const INTRODUCTION = `This page lists the RPCs, messages and error reasons of the \`${PACKAGE}\` package. Sidecars serve \`DecisionService\`, and
control planes serve \`ManagementService\`, both over gRPC and over Connect. A Connect call is a POST of JSON to
\`/${PACKAGE}.SERVICE/RPC\`; in JSON, field names are in lower camel case and 64-bit integers are strings.
[Decisions](decisions.md) and [Management](../guides/management.md#with-curl) have examples.`;

type Type = DescMessage | DescEnum;

export function apiReference(): string {
  // The descriptors in src/gen have no comments.
  const image = execFileSync("buf", ["build", "--as-file-descriptor-set", "--output", "-"]);
  const files = [...createFileRegistry(fromBinary(FileDescriptorSetSchema, image)).files].filter(
    ({ name, proto }) => proto.package === PACKAGE && name !== LEFT_OUT,
  );
  const services = files.flatMap((file) => file.services);
  const methods = services.flatMap((service) => service.methods);
  const methodOf = (type: Type): DescMethod | undefined =>
    methods.find(({ input, output }) => type === input || type === output);
  const types = files
    .flatMap((file) => [...nestedTypes(file)])
    .filter((type) => type.kind === "message" || type.kind === "enum")
    .filter((type) => !methodOf(type))
    .sort((a, b) => (a.typeName < b.typeName ? -1 : 1));

  const typeOf = (field: DescField): string => {
    const type = field.message ?? field.enum;
    if (!type) return ScalarType[field.scalar as ScalarType].toLowerCase();
    return files.includes(type.file) ? link(nameOf(type), methodOf(type)?.name) : type.name;
  };
  const fieldTable = (title: string, { fields }: DescMessage): string =>
    table(
      [title, "Type", "Description"],
      fields.map((field) => [`\`${field.name}\``, labelOf(field) + typeOf(field), commentOf(field)]),
    );
  const methodSection = (method: DescMethod): string[] => [
    `### ${method.name}`,
    commentOf(method),
    commentOf(method.input),
    fieldTable(`${method.input.name} field`, method.input),
    commentOf(method.output),
    fieldTable(`${method.output.name} field`, method.output),
  ];
  const typeSection = (type: Type): string[] => [
    `### ${nameOf(type)}`,
    commentOf(type),
    type.kind === "message" ? fieldTable("Field", type) : valueTable(type),
  ];

  return page("proto/", [
    "# API reference",
    INTRODUCTION,
    [
      ...services.map(({ name }) => link(name)),
      link("Messages"),
      link("Enums"),
      link("Error reasons", "ErrorReason"),
    ]
      .map((item) => `- ${item}`)
      .join("\n"),
    ...services.flatMap((service) => [
      `## ${service.name}`,
      commentOf(service),
      `RPCs: ${service.methods.map(({ name }) => link(name)).join(",\n")}.`,
      ...service.methods.flatMap(methodSection),
    ]),
    "## Messages",
    ...types.filter(({ kind }) => kind === "message").flatMap(typeSection),
    "## Enums",
    ...types.filter(({ kind }) => kind === "enum").flatMap(typeSection),
  ]);
}

function valueTable({ values }: DescEnum): string {
  return table(
    ["Value", "Number", "Description"],
    values.map((value) => [`\`${value.name}\``, String(value.number), commentOf(value)]),
  );
}

function labelOf(field: DescField): string {
  if (field.fieldKind === "map") return "map of ";
  if (field.fieldKind === "list") return "repeated ";
  if (field.oneof) return `oneof \`${field.oneof.name}\`: `;
  return field.proto.proto3Optional ? "optional " : "";
}

function nameOf(type: Type): string {
  return type.typeName.slice(PACKAGE.length + 1);
}

function commentOf(desc: unknown): string {
  // The plugin library brings its own copy of the descriptors' types.
  const { leading = "" } = getComments(desc as Parameters<typeof getComments>[0]);
  return prose(leading.replace(/^ /gm, "").trim());
}
