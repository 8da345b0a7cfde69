import { create, type MessageInitShape } from "@bufbuild/protobuf";
import type { Client } from "@connectrpc/connect";
import { type GetCallerResponse, ManagementService } from "../../gen/domaingate/v1/management_pb.js";
import type { AnyHandler } from "../../transport/service.js";
import type { Management } from "../api/control-plane.js";
import type { Caller } from "../rules/access/caller.js";
import type { Page } from "./view/layout.js";
import type { Notice } from "./view/notice.js";

export type Api = Client<typeof ManagementService>;

/** One request of someone who is signed in. */
export interface Visit {
  /** The management RPCs, called as this person. Pages have no other way to the record. */
  api: Api;
  me: GetCallerResponse;
  csrf: string;
  /** From a path under /domains/, not yet checked. */
  domain: string;
  query: URLSearchParams;
  /** Empty on a GET. */
  form: URLSearchParams;
}

export interface Redirect {
  to: string;
  /** Shown on the next page. */
  notices?: Notice[];
}

export interface Download {
  /** Of letters, digits and `_ . -`; anything else is replaced. */
  name: string;
  type: string;
  body: string;
}

export type Reply = Page | Redirect | { json: object } | { download: Download };

export function param(params: URLSearchParams, name: string): string {
  return params.get(name) ?? "";
}

export function apiFor(management: Management, caller: Caller): Api {
  const handlers = management as unknown as Record<string, AnyHandler<Caller>>;
  const methods = ManagementService.methods.map(({ localName, input, output }) => [
    localName,
    async (request: MessageInitShape<typeof input>) =>
      create(output, await (handlers[localName] as AnyHandler<Caller>)(create(input, request), caller)),
  ]);
  return Object.fromEntries(methods);
}

/** For a field that the RPC always fills, though its type cannot say so. */
export function present<T>(field: T | undefined): T {
  if (field === undefined) throw new Error("a management response lacks a field");
  return field;
}
