import { createRequire } from "node:module";
import { type DescFile, type DescService, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import type { handleBidiStreamingCall, MethodDefinition, Server, ServiceDefinition } from "@grpc/grpc-js";
import type * as Library from "@grpc/reflection";
import { file_google_rpc_status } from "../gen/google/rpc/status_pb.js";

const PATHS = ["v1", "v1alpha"].map(
  (version) => `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`,
);

type Method = MethodDefinition<unknown, unknown> & { handle: handleBidiStreamingCall<unknown, unknown> };
type Definitions = ConstructorParameters<typeof Library.ReflectionService>[0];

/** Few servers are ever asked, so the library, which brings a second protobuf runtime, loads at the first question. */
export function addReflection(server: Server, services: DescService[]): void {
  let loaded: Map<string, Method> | undefined;
  for (const path of PATHS) {
    const method = (): Method => {
      loaded ??= load(services);
      return loaded.get(path) as Method;
    };
    const handle: Method["handle"] = (call) => method().handle(call);
    server.register(
      path,
      handle,
      (value) => method().responseSerialize(value),
      (bytes) => method().requestDeserialize(bytes),
      "bidi",
    );
  }
}

function load(services: DescService[]): Map<string, Method> {
  const { ReflectionService }: typeof Library = createRequire(import.meta.url)("@grpc/reflection");
  // The error details are listed too, so that a client with no schema of its own can show them.
  const files = [...services.map(({ file }) => file), file_google_rpc_status].flatMap(withImports);
  const fileDescriptorProtos = files.map(({ proto }) =>
    Buffer.from(toBinary(FileDescriptorProtoSchema, proto)),
  );

  const methods = new Map<string, Method>();
  new ReflectionService({ all: { fileDescriptorProtos } } as unknown as Definitions).addToServer({
    addService(definition: ServiceDefinition, handlers: Record<string, unknown>): void {
      for (const [name, method] of Object.entries(definition))
        methods.set(method.path, { ...method, handle: handlers[name] as Method["handle"] });
    },
  });
  return methods;
}

function withImports(file: DescFile): DescFile[] {
  return [file, ...file.dependencies.flatMap(withImports)];
}
