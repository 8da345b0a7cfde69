import { type DescFile, type DescService, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import type { Server } from "@grpc/grpc-js";
import { ReflectionService } from "@grpc/reflection";
import { file_google_rpc_status } from "../gen/google/rpc/status_pb.js";

type Definitions = ConstructorParameters<typeof ReflectionService>[0];

export function addReflection(server: Server, services: DescService[]): void {
  // The error details are listed too, so that a client with no schema of its own can show them.
  const files = [...services.map(({ file }) => file), file_google_rpc_status].flatMap(withImports);
  const fileDescriptorProtos = files.map(({ proto }) =>
    Buffer.from(toBinary(FileDescriptorProtoSchema, proto)),
  );
  new ReflectionService({ all: { fileDescriptorProtos } } as unknown as Definitions).addToServer(server);
}

function withImports(file: DescFile): DescFile[] {
  return [file, ...file.dependencies.flatMap(withImports)];
}
