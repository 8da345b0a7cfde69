import type { Clock } from "../../base/clock.js";
import type { Engine, Leadership, Mode } from "./engine.js";
import { Session } from "./session.js";
import { Accounts } from "./tables/accounts.js";
import { Audit } from "./tables/audit.js";
import { ClaimWatches } from "./tables/claim-watches.js";
import { ConnectorLogins } from "./tables/connector-logins.js";
import { Connectors } from "./tables/connectors.js";
import { ControlPlanes } from "./tables/control-planes.js";
import { DirectorySearch } from "./tables/directory-search.js";
import { DomainSearch } from "./tables/domain-search.js";
import { Domains } from "./tables/domains.js";
import { Expired } from "./tables/expired.js";
import { History } from "./tables/history.js";
import { Invitations } from "./tables/invitations.js";
import { Keys } from "./tables/keys.js";
import { LoginCounts } from "./tables/login-counts.js";
import { Members } from "./tables/members.js";
import { Organizations } from "./tables/organizations.js";
import { Outbox } from "./tables/outbox.js";
import { People } from "./tables/people.js";
import { Requests } from "./tables/requests.js";
import { SidecarReports } from "./tables/sidecar-reports.js";
import { SignIns } from "./tables/sign-ins.js";
import { State } from "./tables/state.js";
import { Uploads } from "./tables/uploads.js";
import { Webhooks } from "./tables/webhooks.js";

const TABLES = {
  state: State,
  outbox: Outbox,
  organizations: Organizations,
  accounts: Accounts,
  members: Members,
  connectors: Connectors,
  keys: Keys,
  domains: Domains,
  claimWatches: ClaimWatches,
  domainSearch: DomainSearch,
  requests: Requests,
  audit: Audit,
  history: History,
  expired: Expired,
  uploads: Uploads,
  signIns: SignIns,
  sidecarReports: SidecarReports,
  invitations: Invitations,
  directorySearch: DirectorySearch,
  loginCounts: LoginCounts,
  people: People,
  connectorLogins: ConnectorLogins,
  webhooks: Webhooks,
  controlPlanes: ControlPlanes,
};

/** The record, inside one transaction. Its methods store and find, and check no rule. */
export type Records = { [Name in keyof typeof TABLES]: InstanceType<(typeof TABLES)[Name]> } & {
  /** For migrations and copies. */
  session: Session;
  /** When the transaction began, by the store's clock. */
  now: number;
};

/** The one way to the record, on either engine. */
export class Store {
  readonly leadership: Leadership;

  constructor(
    private readonly engine: Engine,
    /** The one source of time for rules and jobs. */
    readonly clock: Clock = Date.now,
  ) {
    this.leadership = engine.leadership;
  }

  /** Why this release can no longer serve the record, or empty. */
  get incompatibility(): string {
    return this.engine.incompatibility ?? "";
  }

  /** Sees one state of the record throughout, and waits for no write. */
  read<T>(work: (records: Records) => Promise<T>): Promise<T> {
    return this.#run("read", work);
  }

  /** Runs alone among the writes of every process, so what it has checked still holds when it commits. */
  write<T>(work: (records: Records) => Promise<T>): Promise<T> {
    return this.#run("write", work);
  }

  close(): Promise<void> {
    return this.engine.close();
  }

  #run<T>(mode: Mode, work: (records: Records) => Promise<T>): Promise<T> {
    return this.engine.transaction(mode, (connection) => {
      const session = new Session(connection, this.engine.flavor);
      const tables = Object.entries(TABLES).map(([name, Table]) => [name, new Table(session)]);
      return work({ ...Object.fromEntries(tables), session, now: this.clock() });
    });
  }
}

/** Lends a store, and closes it afterwards. */
export async function using<T>(engine: Engine, work: (store: Store) => Promise<T>): Promise<T> {
  const store = new Store(engine);
  try {
    return await work(store);
  } finally {
    await store.close();
  }
}
