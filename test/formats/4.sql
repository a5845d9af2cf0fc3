-- pg_dump of what the release's copy-to-postgres made of 4.db.
CREATE TABLE public.accounts (
    id text NOT NULL COLLATE pg_catalog."C",
    store bigint NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    revision bigint NOT NULL,
    key_count bigint NOT NULL,
    byte_count bigint NOT NULL,
    deletion_count bigint NOT NULL,
    forgotten_revision bigint NOT NULL,
    forgotten_key text NOT NULL COLLATE pg_catalog."C",
    merged_from text DEFAULT ''::text NOT NULL COLLATE pg_catalog."C",
    blocked bigint DEFAULT 0 NOT NULL,
    last_seen_at bigint DEFAULT 0 NOT NULL,
    max_keys bigint,
    max_bytes bigint,
    merge_revision bigint DEFAULT 0 NOT NULL,
    restores text DEFAULT ''::text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.activity (
    account_id text NOT NULL COLLATE pg_catalog."C",
    "position" bigint NOT NULL,
    at bigint NOT NULL,
    event text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.challenges (
    session_hash text NOT NULL COLLATE pg_catalog."C",
    challenge text NOT NULL COLLATE pg_catalog."C",
    "position" bigint NOT NULL,
    purpose text NOT NULL COLLATE pg_catalog."C",
    account_id text COLLATE pg_catalog."C",
    passkey_name text COLLATE pg_catalog."C",
    enrollment_hash text COLLATE pg_catalog."C",
    expires_at bigint NOT NULL
);
CREATE TABLE public.deletions (
    store bigint NOT NULL,
    key text NOT NULL COLLATE pg_catalog."C",
    revision bigint NOT NULL,
    deleted_at bigint NOT NULL
);
CREATE TABLE public.enrollments (
    hash text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    account_id text COLLATE pg_catalog."C",
    session_hash text COLLATE pg_catalog."C",
    expires_at bigint NOT NULL
);
CREATE TABLE public.entries (
    store bigint NOT NULL,
    key text NOT NULL COLLATE pg_catalog."C",
    revision bigint NOT NULL,
    updated_at bigint NOT NULL,
    expires_at bigint,
    value bytea NOT NULL
);
CREATE TABLE public.facts (
    name text NOT NULL COLLATE pg_catalog."C",
    value text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.passkeys (
    id text NOT NULL COLLATE pg_catalog."C",
    account_id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    user_handle text NOT NULL COLLATE pg_catalog."C",
    public_key bytea NOT NULL,
    counter bigint NOT NULL,
    transports text NOT NULL COLLATE pg_catalog."C",
    aaguid text NOT NULL COLLATE pg_catalog."C",
    backup_eligible bigint NOT NULL,
    backed_up bigint NOT NULL,
    created_at bigint NOT NULL,
    last_used_at bigint NOT NULL
);
CREATE TABLE public.passkeyvalue_migrations (
    name character varying(255) NOT NULL,
    "timestamp" character varying(255) NOT NULL
);
CREATE TABLE public.passkeyvalue_migrations_lock (
    id character varying(255) NOT NULL,
    is_locked integer DEFAULT 0 NOT NULL
);
CREATE TABLE public.rate_limits (
    client text NOT NULL COLLATE pg_catalog."C",
    calls bigint NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.sessions (
    hash text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    account_id text COLLATE pg_catalog."C",
    passkey_id text COLLATE pg_catalog."C",
    user_agent text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    last_seen_at bigint NOT NULL,
    proved_at bigint NOT NULL,
    expires_at bigint NOT NULL,
    proved_by text COLLATE pg_catalog."C"
);
CREATE TABLE public.tokens (
    hash text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    account_id text NOT NULL COLLATE pg_catalog."C",
    passkey_id text COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    access text NOT NULL COLLATE pg_catalog."C",
    prefix text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    last_used_at bigint,
    expires_at bigint,
    protect_vault bigint DEFAULT 0 NOT NULL
);
CREATE TABLE public.writers (
    account_id text NOT NULL COLLATE pg_catalog."C",
    scope text NOT NULL COLLATE pg_catalog."C",
    writer text NOT NULL COLLATE pg_catalog."C",
    token_hash text COLLATE pg_catalog."C",
    sequence bigint NOT NULL,
    expires_at bigint NOT NULL,
    digest text NOT NULL COLLATE pg_catalog."C",
    outcome text NOT NULL COLLATE pg_catalog."C"
);
INSERT INTO public.accounts VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', -131933329640751, 'Kept', 1767225600000, 1767225600000005, 5, 62, 1, 1767225600000001, '', '9e2c99c3-8386-4870-a287-29d486d7a836', 0, 0, NULL, NULL, 1767225600000005, '2-1767225600000001,');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 1, 1767225600000, '{"type":"signed_up","name":"Kept"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 2, 1767225600000, '{"type":"signed_in","name":"Kept"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 3, 1767225600000, '{"type":"accounts_merged","name":"Absorbed"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 4, 1767225600000, '{"type":"token_created","name":"Script"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 5, 1767225600000, '{"type":"enrollment_created"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 6, 1767225600000, '{"type":"token_created","name":"Protecting"}');
INSERT INTO public.deletions VALUES (-131933329640751, 'gone', 1767225600000002, 1767225600000);
INSERT INTO public.enrollments VALUES ('j6sgdABbQHIYmzUa5wjMb36MglxjBq78UEqPO6_9Yiw', 'device', '0801e0c0-b2d1-475d-a7f2-8817ab203017', '1_MtI5vcjvBzNmeZkE3-3wfHOwwfZrZguy_WydXD2hQ', 1767226200000);
INSERT INTO public.entries VALUES (-131933329640751, 'absorbed', 1767225600000005, 1767225600000, NULL, '\x796573');
INSERT INTO public.entries VALUES (-131933329640751, 'both', 1767225600000005, 1767225600000, NULL, '\x6b657074');
INSERT INTO public.entries VALUES (-131933329640751, 'brief', 1767225600000003, 1767225600000, 1767229200000, '\x31');
INSERT INTO public.entries VALUES (-131933329640751, 'conflict/c0d722b6/both', 1767225600000005, 1767225600000, NULL, '\x6d6572676564');
INSERT INTO public.entries VALUES (-131933329640751, 'once', 1767225600000004, 1767225600000, NULL, '\x6669727374');
INSERT INTO public.facts VALUES ('rp_id', 'localhost');
INSERT INTO public.passkeys VALUES ('1EooCxAAwLBGy4YrWc3UIOt2CRSTB5T-3eQ-xSx8qX8', '0801e0c0-b2d1-475d-a7f2-8817ab203017', 'Absorbed', 'OWUyYzk5YzMtODM4Ni00ODcwLWEyODctMjlkNDg2ZDdhODM2', '\xa501020326200121582015cdbe492c2d91f564117eed167585b9d416baed5ccc19dd33eec4df80238e4b225820e514039d62202f6051780e584845c071cb836b8d4bf6504fabd2f8619e1afe5b', 0, 'internal,hybrid', '00000000-0000-0000-0000-000000000000', 1, 1, 1767225600000, 1767225600000);
INSERT INTO public.passkeys VALUES ('oRp_pSM3bDh43S3lkaMzVPajosjR9xvy7vW-2ZeidC8', '0801e0c0-b2d1-475d-a7f2-8817ab203017', 'Kept', 'MDgwMWUwYzAtYjJkMS00NzVkLWE3ZjItODgxN2FiMjAzMDE3', '\xa5010203262001215820b7bc5463de5e28a05dc3ac13ca7dd391a592a0c238ff313ed9a518504ce7299522582062e2989e3e3d7c95bace7700fcfbec7bdf13a650b36424ceef711a8d14a8c9ad', 0, 'internal,hybrid', '00000000-0000-0000-0000-000000000000', 1, 1, 1767225600000, 1767225600000);
INSERT INTO public.passkeyvalue_migrations VALUES ('0001_initial', '2026-12-24T18:55:23.793Z');
INSERT INTO public.passkeyvalue_migrations VALUES ('0002_writers', '2026-12-24T18:55:23.799Z');
INSERT INTO public.passkeyvalue_migrations VALUES ('0003_proof', '2026-12-24T18:55:23.801Z');
INSERT INTO public.passkeyvalue_migrations VALUES ('0004_operator', '2026-12-24T18:55:23.802Z');
INSERT INTO public.passkeyvalue_migrations VALUES ('0005_history', '2026-12-24T18:55:23.803Z');
INSERT INTO public.passkeyvalue_migrations VALUES ('0006_protect_vault', '2026-12-24T18:55:23.804Z');
INSERT INTO public.passkeyvalue_migrations_lock VALUES ('migration_lock', 0);
INSERT INTO public.sessions VALUES ('1_MtI5vcjvBzNmeZkE3-3wfHOwwfZrZguy_WydXD2hQ', '652c8e04-0c11-4020-bb98-a2266d20798a', '0801e0c0-b2d1-475d-a7f2-8817ab203017', '1EooCxAAwLBGy4YrWc3UIOt2CRSTB5T-3eQ-xSx8qX8', '', 1767225600000, 1767225600000, 1767225600000, 1769817600000, '1EooCxAAwLBGy4YrWc3UIOt2CRSTB5T-3eQ-xSx8qX8');
INSERT INTO public.tokens VALUES ('Ko_1TkItMY74UjG8LN8VoK00DAG05dlIrKPm9qF-3CI', '58415a41-feae-46f1-9594-a91919386aad', '0801e0c0-b2d1-475d-a7f2-8817ab203017', '1EooCxAAwLBGy4YrWc3UIOt2CRSTB5T-3eQ-xSx8qX8', 'Protecting', 'write', '', 1767225600000, NULL, NULL, 1);
INSERT INTO public.tokens VALUES ('XwqZmoNqoLVLzxJjYdBz0NiiAKJK5j6DjkJDBJTvufU', 'ebd31daf-48fc-46f9-9d1a-d57cf91eae28', '0801e0c0-b2d1-475d-a7f2-8817ab203017', '1EooCxAAwLBGy4YrWc3UIOt2CRSTB5T-3eQ-xSx8qX8', 'Script', 'read', 'b', 1767225600000, NULL, NULL, 0);
INSERT INTO public.writers VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', '', 'device', NULL, 7, 1782777600000, 'XMLuoOUQZ2sIFBsV5j3gXQ6a9zfcxFmMMEI7QEYAr6I', '{"revision":1767225600000004,"written":{"revision":1767225600000004,"updated_at":1767225600000,"expires_at":null},"writerForgotten":true}');
INSERT INTO public.writers VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', '', 'stale', NULL, 3, 1782777600000, 'IlpYBYcAVRLuF6eapGh_FEGZ79jWPl8_vreLjQh1awI', '{"failed":[[0,1767225600000001]],"writerForgotten":true}');
ALTER TABLE ONLY public.accounts
    ADD CONSTRAINT accounts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.accounts
    ADD CONSTRAINT accounts_store_key UNIQUE (store);
ALTER TABLE ONLY public.activity
    ADD CONSTRAINT activity_key PRIMARY KEY (account_id, "position");
ALTER TABLE ONLY public.challenges
    ADD CONSTRAINT challenges_key PRIMARY KEY (session_hash, challenge);
ALTER TABLE ONLY public.deletions
    ADD CONSTRAINT deletions_key PRIMARY KEY (store, key);
ALTER TABLE ONLY public.enrollments
    ADD CONSTRAINT enrollments_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.entries
    ADD CONSTRAINT entries_key PRIMARY KEY (store, key);
ALTER TABLE ONLY public.facts
    ADD CONSTRAINT facts_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.passkeys
    ADD CONSTRAINT passkeys_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.passkeyvalue_migrations_lock
    ADD CONSTRAINT passkeyvalue_migrations_lock_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.passkeyvalue_migrations
    ADD CONSTRAINT passkeyvalue_migrations_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.rate_limits
    ADD CONSTRAINT rate_limits_pkey PRIMARY KEY (client);
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.writers
    ADD CONSTRAINT writers_key PRIMARY KEY (account_id, scope, writer);
CREATE INDEX challenges_by_expiry ON public.challenges USING btree (expires_at);
CREATE INDEX deletions_by_age ON public.deletions USING btree (deleted_at);
CREATE INDEX deletions_by_revision ON public.deletions USING btree (store, revision, key);
CREATE INDEX enrollments_by_account ON public.enrollments USING btree (account_id) WHERE (account_id IS NOT NULL);
CREATE INDEX enrollments_by_expiry ON public.enrollments USING btree (expires_at);
CREATE INDEX enrollments_by_session ON public.enrollments USING btree (session_hash) WHERE (session_hash IS NOT NULL);
CREATE INDEX entries_by_expiry ON public.entries USING btree (expires_at) WHERE (expires_at IS NOT NULL);
CREATE INDEX entries_by_revision ON public.entries USING btree (store, revision, key);
CREATE INDEX passkeys_by_account ON public.passkeys USING btree (account_id, created_at);
CREATE INDEX rate_limits_by_expiry ON public.rate_limits USING btree (expires_at);
CREATE INDEX sessions_by_account ON public.sessions USING btree (account_id) WHERE (account_id IS NOT NULL);
CREATE INDEX sessions_by_expiry ON public.sessions USING btree (expires_at);
CREATE INDEX sessions_by_passkey ON public.sessions USING btree (passkey_id) WHERE (passkey_id IS NOT NULL);
CREATE INDEX sessions_by_proof ON public.sessions USING btree (proved_by) WHERE (proved_by IS NOT NULL);
CREATE INDEX tokens_by_account ON public.tokens USING btree (account_id, created_at);
CREATE INDEX tokens_by_expiry ON public.tokens USING btree (expires_at) WHERE (expires_at IS NOT NULL);
CREATE INDEX tokens_by_passkey ON public.tokens USING btree (passkey_id) WHERE (passkey_id IS NOT NULL);
CREATE INDEX writers_by_expiry ON public.writers USING btree (expires_at);
CREATE INDEX writers_by_token ON public.writers USING btree (token_hash) WHERE (token_hash IS NOT NULL);
ALTER TABLE ONLY public.activity
    ADD CONSTRAINT activity_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.challenges
    ADD CONSTRAINT challenges_session_hash_fkey FOREIGN KEY (session_hash) REFERENCES public.sessions(hash) ON DELETE CASCADE;
ALTER TABLE ONLY public.deletions
    ADD CONSTRAINT deletions_store_fkey FOREIGN KEY (store) REFERENCES public.accounts(store) ON DELETE CASCADE;
ALTER TABLE ONLY public.enrollments
    ADD CONSTRAINT enrollments_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.enrollments
    ADD CONSTRAINT enrollments_session_hash_fkey FOREIGN KEY (session_hash) REFERENCES public.sessions(hash) ON DELETE CASCADE;
ALTER TABLE ONLY public.entries
    ADD CONSTRAINT entries_store_fkey FOREIGN KEY (store) REFERENCES public.accounts(store) ON DELETE CASCADE;
ALTER TABLE ONLY public.passkeys
    ADD CONSTRAINT passkeys_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_passkey_id_fkey FOREIGN KEY (passkey_id) REFERENCES public.passkeys(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_proved_by_fkey FOREIGN KEY (proved_by) REFERENCES public.passkeys(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_passkey_id_fkey FOREIGN KEY (passkey_id) REFERENCES public.passkeys(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.writers
    ADD CONSTRAINT writers_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.writers
    ADD CONSTRAINT writers_token_hash_fkey FOREIGN KEY (token_hash) REFERENCES public.tokens(hash) ON DELETE CASCADE;
