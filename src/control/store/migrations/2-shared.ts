import type { Session } from "../session.js";
import { unicodeFormOf } from "../tables/domain-row.js";

const PAGE_SIZE = 2000;

/** What several control planes must share, what bounds a tenant's cost, and what searches need. */
export async function shareState(session: Session): Promise<void> {
  const { text, integer, table, keyedTable, name } = session.flavor;
  await session.connection.script(`
    -- The newest audit entry that staff have pruned, and the newest revision among those.
    ALTER TABLE state ADD COLUMN pruned_id ${integer} NOT NULL DEFAULT 0;
    ALTER TABLE state ADD COLUMN pruned_revision ${integer} NOT NULL DEFAULT 0;
    ${name === "sqlite" ? SQLITE_PRUNING : POSTGRES_PRUNING}
    CREATE INDEX audit_by_revision ON audit (revision) WHERE revision > 0;

    -- Counts the repeats of a refused attempt, since its audit entry never changes.
    CREATE TABLE refusals (
      entry_id ${integer} PRIMARY KEY REFERENCES audit ON DELETE CASCADE,
      caller ${text} NOT NULL,
      fingerprint ${text} NOT NULL,
      first_time ${integer} NOT NULL,
      last_time ${integer} NOT NULL,
      repeats ${integer} NOT NULL
    ) ${table};
    CREATE INDEX refusals_by_caller ON refusals (caller, first_time);

    CREATE TABLE uploads (
      id ${text} PRIMARY KEY,
      caller ${text} NOT NULL,
      entries ${integer} NOT NULL,
      bytes ${integer} NOT NULL,
      created_at ${integer} NOT NULL
    ) ${keyedTable};
    CREATE INDEX uploads_by_caller ON uploads (caller);
    CREATE TABLE upload_parts (
      upload_id ${text} NOT NULL REFERENCES uploads ON DELETE CASCADE,
      start ${integer} NOT NULL,
      content ${text} NOT NULL,
      PRIMARY KEY (upload_id, start)
    ) ${table};

    CREATE TABLE sign_ins (
      id_hash ${text} PRIMARY KEY,
      caller ${text} NOT NULL,
      ends_at ${integer} NOT NULL,
      content ${text} NOT NULL
    ) ${keyedTable};
    CREATE INDEX sign_ins_by_caller ON sign_ins (caller);
    CREATE INDEX sign_ins_by_end ON sign_ins (ends_at);

    CREATE UNIQUE INDEX addresses_in_any_case ON addresses (domain, lower(local));

    -- 1 for a member whom someone other than staff added, and who has not acted in the organization since.
    ALTER TABLE members ADD COLUMN unconfirmed ${integer} NOT NULL DEFAULT 0;
    UPDATE members SET unconfirmed = 1
    WHERE (organization, account_id) IN (
      SELECT organization, target FROM audit WHERE actor LIKE 'account:%' AND id IN (
        SELECT max(id) FROM audit WHERE action = 'member.set' AND before = '' AND refusal = '' GROUP BY organization, target
      )
    ) AND (organization, 'account:' || account_id) NOT IN (
      SELECT organization, actor FROM audit WHERE actor LIKE 'account:%' AND refusal = ''
    );

    -- The name as people read it. NULL where that is the ASCII form.
    ALTER TABLE domains ADD COLUMN unicode ${text};
    CREATE INDEX domains_pending_by_name ON domains (domain, organization) WHERE verified_at IS NULL;
  `);
  await fillUnicodeForms(session);
}

async function fillUnicodeForms({ db }: Session): Promise<void> {
  for (let after: string | undefined = ""; after !== undefined; ) {
    const page: { domain: string }[] = await db
      .selectFrom("domains")
      .select("domain")
      .where("domain", ">", after)
      .where("domain", "like", "%xn--%")
      .orderBy("domain")
      .limit(PAGE_SIZE)
      .execute();
    for (const { domain } of page)
      await db
        .updateTable("domains")
        .set({ unicode: unicodeFormOf(domain) })
        .where("domain", "=", domain)
        .execute();
    after = page.at(-1)?.domain;
  }
}

const SQLITE_PRUNING = `
  DROP TRIGGER audit_no_delete;
  CREATE TRIGGER audit_no_delete BEFORE DELETE ON audit WHEN OLD.id > (SELECT pruned_id FROM state)
    BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
`;

const POSTGRES_PRUNING = `
  DROP TRIGGER audit_no_delete ON audit;
  CREATE FUNCTION check_audit_deletion() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$ BEGIN
    IF (SELECT max(id) FROM deleted) > (SELECT pruned_id FROM state) THEN
      RAISE EXCEPTION 'the audit log is append-only';
    END IF;
    RETURN NULL;
  END $$;
  CREATE TRIGGER audit_no_delete AFTER DELETE ON audit REFERENCING OLD TABLE AS deleted
    EXECUTE FUNCTION check_audit_deletion();
`;
