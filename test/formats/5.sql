-- pg_dump of what the release's copy-to-postgres made of 5.db.
CREATE TABLE public.accounts (
    id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    merged_from text NOT NULL COLLATE pg_catalog."C",
    blocked bigint NOT NULL,
    access_changed_at bigint NOT NULL,
    last_seen_at bigint NOT NULL,
    code_vault_slot text COLLATE pg_catalog."C"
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
    deleted_at bigint NOT NULL,
    updated_by text COLLATE pg_catalog."C"
);
CREATE TABLE public.ended_accounts (
    id text NOT NULL COLLATE pg_catalog."C",
    kept_id text COLLATE pg_catalog."C"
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
    value bytea NOT NULL,
    updated_by text COLLATE pg_catalog."C"
);
CREATE TABLE public.facts (
    name text NOT NULL COLLATE pg_catalog."C",
    value text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.members (
    space_id text NOT NULL COLLATE pg_catalog."C",
    account_id text NOT NULL COLLATE pg_catalog."C",
    role text NOT NULL COLLATE pg_catalog."C",
    joined_at bigint NOT NULL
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
    last_used_at bigint NOT NULL,
    verifies_user bigint DEFAULT 0 NOT NULL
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
CREATE TABLE public.recovery_codes (
    hash text NOT NULL COLLATE pg_catalog."C",
    account_id text NOT NULL COLLATE pg_catalog."C",
    passkey_id text COLLATE pg_catalog."C",
    vault_slot text COLLATE pg_catalog."C",
    is_pending bigint NOT NULL,
    created_at bigint NOT NULL
);
CREATE TABLE public.revision_gaps (
    store bigint NOT NULL,
    to_revision bigint NOT NULL,
    from_revision bigint NOT NULL
);
CREATE TABLE public.sealing_secrets (
    secret text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL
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
    proved_by text COLLATE pg_catalog."C",
    cookie_path text DEFAULT '/'::text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.space_links (
    hash text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    space_id text NOT NULL COLLATE pg_catalog."C",
    account_id text NOT NULL COLLATE pg_catalog."C",
    role text NOT NULL COLLATE pg_catalog."C",
    uses_left bigint NOT NULL,
    created_at bigint NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.spaces (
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
    max_keys bigint,
    max_bytes bigint,
    merge_revision bigint DEFAULT 0 NOT NULL,
    revision_floor bigint DEFAULT 0 NOT NULL,
    access_changed_at bigint DEFAULT 0 NOT NULL,
    is_shared bigint DEFAULT 0 NOT NULL,
    version_count bigint DEFAULT 0 NOT NULL,
    version_bytes bigint DEFAULT 0 NOT NULL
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
    protect_vault bigint DEFAULT 0 NOT NULL,
    space_id text COLLATE pg_catalog."C"
);
CREATE TABLE public.versions (
    store bigint NOT NULL,
    key text NOT NULL COLLATE pg_catalog."C",
    replaced_at bigint NOT NULL,
    replaced_in bigint NOT NULL,
    is_major bigint NOT NULL,
    is_deletion bigint NOT NULL,
    undo_count bigint NOT NULL,
    size bigint NOT NULL,
    revision bigint,
    updated_at bigint,
    updated_by text COLLATE pg_catalog."C",
    expires_at bigint,
    value bytea
);
CREATE TABLE public.writers (
    space_id text NOT NULL COLLATE pg_catalog."C",
    scope text NOT NULL COLLATE pg_catalog."C",
    writer text NOT NULL COLLATE pg_catalog."C",
    token_hash text COLLATE pg_catalog."C",
    sequence bigint NOT NULL,
    expires_at bigint NOT NULL,
    digest text NOT NULL COLLATE pg_catalog."C",
    outcome text NOT NULL COLLATE pg_catalog."C"
);
INSERT INTO public.accounts VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 'Kept', 1767225600000, '9e2c99c3-8386-4870-a287-29d486d7a836', 0, 1767225600004, 0, NULL);
INSERT INTO public.accounts VALUES ('e71f26a2-242d-4ec8-943d-0bd70b97ccf8', 'Former', 1767225600000, '', 0, 1767225600001, 0, NULL);
INSERT INTO public.accounts VALUES ('f2b8b532-2ab5-494c-bc63-366c90f21952', 'Member', 1767225600000, '', 0, 1767225600002, 0, NULL);
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 1, 1767225600000, '{"type":"signed_up","name":"Kept"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 2, 1767225600000, '{"type":"signed_in","name":"Kept"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 3, 1767225600000, '{"type":"accounts_merged","name":"Absorbed"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 4, 1767225600000, '{"type":"token_created","name":"Script"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 5, 1767225600000, '{"type":"enrollment_created"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 6, 1767225600000, '{"type":"token_created","name":"Protecting"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 7, 1767225600000, '{"type":"space_link_created","name":"Home"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 8, 1767225600000, '{"type":"space_link_created","name":"Home"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 9, 1767225600000, '{"type":"space_link_created","name":"Home"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 10, 1767225600000, '{"type":"passkey_added","name":"Laptop"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 11, 1767225600000, '{"type":"signed_in","name":"Laptop"}');
INSERT INTO public.activity VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', 12, 1767225600000, '{"type":"sessions_ended","count":1}');
INSERT INTO public.activity VALUES ('e71f26a2-242d-4ec8-943d-0bd70b97ccf8', 1, 1767225600000, '{"type":"signed_up","name":"Former"}');
INSERT INTO public.activity VALUES ('e71f26a2-242d-4ec8-943d-0bd70b97ccf8', 2, 1767225600000, '{"type":"space_joined","name":"Home"}');
INSERT INTO public.activity VALUES ('f2b8b532-2ab5-494c-bc63-366c90f21952', 1, 1767225600000, '{"type":"signed_up","name":"Member"}');
INSERT INTO public.activity VALUES ('f2b8b532-2ab5-494c-bc63-366c90f21952', 2, 1767225600000, '{"type":"space_joined","name":"Home"}');
INSERT INTO public.activity VALUES ('f2b8b532-2ab5-494c-bc63-366c90f21952', 3, 1767225600000, '{"type":"recovery_code_created"}');
INSERT INTO public.deletions VALUES (-131933329640751, 'binned', 1767225702776840, 1767225600000, NULL);
INSERT INTO public.deletions VALUES (-131933329640751, 'gone', 1767225600000002, 1767225600000, NULL);
INSERT INTO public.ended_accounts VALUES ('3a3ca823-7b7c-4a8c-bf58-f96d8f7c61f3', NULL);
INSERT INTO public.ended_accounts VALUES ('9e2c99c3-8386-4870-a287-29d486d7a836', '0801e0c0-b2d1-475d-a7f2-8817ab203017');
INSERT INTO public.enrollments VALUES ('j6sgdABbQHIYmzUa5wjMb36MglxjBq78UEqPO6_9Yiw', 'device', '0801e0c0-b2d1-475d-a7f2-8817ab203017', '1_MtI5vcjvBzNmeZkE3-3wfHOwwfZrZguy_WydXD2hQ', 1767226200000);
INSERT INTO public.entries VALUES (-131933329640751, 'absorbed', 1767225600000005, 1767225600000, NULL, '\x796573', NULL);
INSERT INTO public.entries VALUES (-131933329640751, 'both', 1767225600000005, 1767225600000, NULL, '\x6b657074', NULL);
INSERT INTO public.entries VALUES (-131933329640751, 'brief', 1767225600000003, 1767225600000, 1767229200000, '\x31', NULL);
INSERT INTO public.entries VALUES (-131933329640751, 'conflict/c0d722b6/both', 1767225600000005, 1767225600000, NULL, '\x6d6572676564', NULL);
INSERT INTO public.entries VALUES (-131933329640751, 'n/clash', 1767225702776845, 1767225600000, NULL, '\x32', NULL);
INSERT INTO public.entries VALUES (-131933329640751, 'n/copy', 1767225702776841, 1767225600000, NULL, '\x31', NULL);
INSERT INTO public.entries VALUES (-131933329640751, 'n/flight', 1767225702776843, 1767225600000, NULL, '\x31', NULL);
INSERT INTO public.entries VALUES (-131933329640751, 'n/raw', 1767225702776844, 1767225600000, NULL, '\x6e6f74206a736f6e', NULL);
INSERT INTO public.entries VALUES (-131933329640751, 'once', 1767225600000004, 1767225600000, NULL, '\x6669727374', NULL);
INSERT INTO public.entries VALUES (-118179880944052, 'shared', 2, 1767225600000, NULL, '\x7365636f6e64', 'f2b8b532-2ab5-494c-bc63-366c90f21952');
INSERT INTO public.facts VALUES ('rp_id', 'localhost');
INSERT INTO public.members VALUES ('14841a2d-3e4c-445b-b999-2e382d80cd47', '0801e0c0-b2d1-475d-a7f2-8817ab203017', 'owner', 1767225600000);
INSERT INTO public.members VALUES ('14841a2d-3e4c-445b-b999-2e382d80cd47', 'e71f26a2-242d-4ec8-943d-0bd70b97ccf8', 'former', 1767225600000);
INSERT INTO public.members VALUES ('14841a2d-3e4c-445b-b999-2e382d80cd47', 'f2b8b532-2ab5-494c-bc63-366c90f21952', 'editor', 1767225600000);
INSERT INTO public.passkeys VALUES ('--f2vH3RpN432LXnZ7fgL7xyFb49G2C-kYPsiEuANtk', 'e71f26a2-242d-4ec8-943d-0bd70b97ccf8', 'Former', 'ZTcxZjI2YTItMjQyZC00ZWM4LTk0M2QtMGJkNzBiOTdjY2Y4', '\xa5010203262001215820064b091de3cac87cc0e9a176675a4a4ce7683c819791e375af2c6e168683105b22582017d6a73a1b7d2adeb9d76c2fc5e964460a3311f98d7cf693f39bbcc3a9d6333e', 0, 'internal,hybrid', '00000000-0000-0000-0000-000000000000', 1, 1, 1767225600000, 1767225600000, 1);
INSERT INTO public.passkeys VALUES ('1EooCxAAwLBGy4YrWc3UIOt2CRSTB5T-3eQ-xSx8qX8', '0801e0c0-b2d1-475d-a7f2-8817ab203017', 'Absorbed', 'OWUyYzk5YzMtODM4Ni00ODcwLWEyODctMjlkNDg2ZDdhODM2', '\xa501020326200121582015cdbe492c2d91f564117eed167585b9d416baed5ccc19dd33eec4df80238e4b225820e514039d62202f6051780e584845c071cb836b8d4bf6504fabd2f8619e1afe5b', 0, 'internal,hybrid', '00000000-0000-0000-0000-000000000000', 1, 1, 1767225600000, 1767225600000, 0);
INSERT INTO public.passkeys VALUES ('X35sxgvQ_WT0TYB2-dIyji8olb-9jc4XxbD1oxVKoWM', 'f2b8b532-2ab5-494c-bc63-366c90f21952', 'Member', 'ZjJiOGI1MzItMmFiNS00OTRjLWJjNjMtMzY2YzkwZjIxOTUy', '\xa5010203262001215820001df56a1f5cc89f5af121a271d3829fc2edbd01440d18f104681de298960ae8225820375db0715731ad6a324a25436563647e3fba40bbbfefb75d6081559fda20d2fb', 0, 'internal,hybrid', '00000000-0000-0000-0000-000000000000', 1, 1, 1767225600000, 1767225600000, 1);
INSERT INTO public.passkeys VALUES ('gE6zS_R7IWyWj5AKnM5OwwTQNc02G1KDjyxjrhwcbgE', '0801e0c0-b2d1-475d-a7f2-8817ab203017', 'Laptop', 'MDgwMWUwYzAtYjJkMS00NzVkLWE3ZjItODgxN2FiMjAzMDE3', '\xa50102032620012158206c549500195bd3534283e048b01040afa50c2db5259a53dee959ed9d0a5c0977225820a47f31fedf1d4b79d143e39b8946e6f8a6f9c9bf494c55ee1b135c9d6e15bdab', 0, 'internal,hybrid', '00000000-0000-0000-0000-000000000000', 1, 1, 1767225600000, 1767225600000, 1);
INSERT INTO public.passkeys VALUES ('oRp_pSM3bDh43S3lkaMzVPajosjR9xvy7vW-2ZeidC8', '0801e0c0-b2d1-475d-a7f2-8817ab203017', 'Kept', 'MDgwMWUwYzAtYjJkMS00NzVkLWE3ZjItODgxN2FiMjAzMDE3', '\xa5010203262001215820b7bc5463de5e28a05dc3ac13ca7dd391a592a0c238ff313ed9a518504ce7299522582062e2989e3e3d7c95bace7700fcfbec7bdf13a650b36424ceef711a8d14a8c9ad', 0, 'internal,hybrid', '00000000-0000-0000-0000-000000000000', 1, 1, 1767225600000, 1767225600000, 0);
INSERT INTO public.passkeyvalue_migrations VALUES ('0001_initial', '2027-01-02T15:28:04.829Z');
INSERT INTO public.passkeyvalue_migrations VALUES ('0002_writers', '2027-01-02T15:28:04.833Z');
INSERT INTO public.passkeyvalue_migrations VALUES ('0003_proof', '2027-01-02T15:28:04.835Z');
INSERT INTO public.passkeyvalue_migrations VALUES ('0004_operator', '2027-01-02T15:28:04.836Z');
INSERT INTO public.passkeyvalue_migrations VALUES ('0005_history', '2027-01-02T15:28:04.837Z');
INSERT INTO public.passkeyvalue_migrations VALUES ('0006_protect_vault', '2027-01-02T15:28:04.838Z');
INSERT INTO public.passkeyvalue_migrations VALUES ('0007_rollbacks', '2027-01-02T15:28:04.842Z');
INSERT INTO public.passkeyvalue_migrations VALUES ('0008_safe_defaults', '2027-01-02T15:28:04.843Z');
INSERT INTO public.passkeyvalue_migrations VALUES ('0009_sealing', '2027-01-02T15:28:04.845Z');
INSERT INTO public.passkeyvalue_migrations VALUES ('0010_spaces', '2027-01-02T15:28:04.856Z');
INSERT INTO public.passkeyvalue_migrations VALUES ('0011_way_back', '2027-01-02T15:28:04.865Z');
INSERT INTO public.passkeyvalue_migrations_lock VALUES ('migration_lock', 0);
INSERT INTO public.recovery_codes VALUES ('CABvHgwguNJLEMI-CxMSyKvUNGXNltMI3SkiA_IBgAs', 'f2b8b532-2ab5-494c-bc63-366c90f21952', 'X35sxgvQ_WT0TYB2-dIyji8olb-9jc4XxbD1oxVKoWM', NULL, 0, 1767225600000);
INSERT INTO public.revision_gaps VALUES (-131933329640751, 1767225600000001, 2);
INSERT INTO public.revision_gaps VALUES (-131933329640751, 1767225702776838, 1767225600000005);
INSERT INTO public.sealing_secrets VALUES ('Nb39S_sOWXZPb0isCNx6m4mYLPhCI8GVw5RXM0Dyjlg', 1798903680647);
INSERT INTO public.sessions VALUES ('1_MtI5vcjvBzNmeZkE3-3wfHOwwfZrZguy_WydXD2hQ', '652c8e04-0c11-4020-bb98-a2266d20798a', '0801e0c0-b2d1-475d-a7f2-8817ab203017', '1EooCxAAwLBGy4YrWc3UIOt2CRSTB5T-3eQ-xSx8qX8', '', 1767225600000, 1767225600000, 1767225600000, 1769817600000, '1EooCxAAwLBGy4YrWc3UIOt2CRSTB5T-3eQ-xSx8qX8', '/');
INSERT INTO public.sessions VALUES ('HQYoCcfndCqkv3SViAtt3S-jxQtG4qtjMWIGkrrCEUI', '783c0ec7-f2c7-4cb4-a0ba-f5ead99f4732', 'e71f26a2-242d-4ec8-943d-0bd70b97ccf8', '--f2vH3RpN432LXnZ7fgL7xyFb49G2C-kYPsiEuANtk', '', 1767225600000, 1767225600000, 1767225600000, 1769817600000, '--f2vH3RpN432LXnZ7fgL7xyFb49G2C-kYPsiEuANtk', '/');
INSERT INTO public.sessions VALUES ('t7WBsw55zaPyTccnHuTcwxCA5B3NDAjNyEalolw6EME', '1450f030-3cae-4eb1-ae97-a5c43fa458f7', 'f2b8b532-2ab5-494c-bc63-366c90f21952', 'X35sxgvQ_WT0TYB2-dIyji8olb-9jc4XxbD1oxVKoWM', '', 1767225600000, 1767225600000, 1767225600000, 1769817600000, 'X35sxgvQ_WT0TYB2-dIyji8olb-9jc4XxbD1oxVKoWM', '/');
INSERT INTO public.space_links VALUES ('gcwk7fOSwRMRKByoqE6i6y2JGfXCH601sI6SVtgZytA', '5d89086d-c9f4-4880-87df-81325f890ffa', '14841a2d-3e4c-445b-b999-2e382d80cd47', '0801e0c0-b2d1-475d-a7f2-8817ab203017', 'viewer', 1, 1767225600000, 1767830400000);
INSERT INTO public.spaces VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', -131933329640751, '', 1767225600000, 1767225702776845, 9, 99, 2, 1767225600000001, '', NULL, NULL, 1767225600000005, 1767225702776838, 1767225600000, 0, 1, 18);
INSERT INTO public.spaces VALUES ('14841a2d-3e4c-445b-b999-2e382d80cd47', -118179880944052, 'Home', 1767225600000, 2, 1, 12, 0, 0, '', NULL, NULL, 0, 1767225702776838, 1767225600005, 1, 1, 11);
INSERT INTO public.spaces VALUES ('e71f26a2-242d-4ec8-943d-0bd70b97ccf8', 113383489807405, '', 1767225600000, 0, 0, 0, 0, 0, '', NULL, NULL, 0, 1767225702776838, 1767225600000, 0, 0, 0);
INSERT INTO public.spaces VALUES ('f2b8b532-2ab5-494c-bc63-366c90f21952', 126137639512757, '', 1767225600000, 0, 0, 0, 0, 0, '', NULL, NULL, 0, 1767225702776838, 1767225600000, 0, 0, 0);
INSERT INTO public.tokens VALUES ('Ko_1TkItMY74UjG8LN8VoK00DAG05dlIrKPm9qF-3CI', '58415a41-feae-46f1-9594-a91919386aad', '0801e0c0-b2d1-475d-a7f2-8817ab203017', '1EooCxAAwLBGy4YrWc3UIOt2CRSTB5T-3eQ-xSx8qX8', 'Protecting', 'write', '', 1767225600000, NULL, NULL, 1, NULL);
INSERT INTO public.tokens VALUES ('XwqZmoNqoLVLzxJjYdBz0NiiAKJK5j6DjkJDBJTvufU', 'ebd31daf-48fc-46f9-9d1a-d57cf91eae28', '0801e0c0-b2d1-475d-a7f2-8817ab203017', '1EooCxAAwLBGy4YrWc3UIOt2CRSTB5T-3eQ-xSx8qX8', 'Script', 'read', 'b', 1767225600000, NULL, NULL, 1, NULL);
INSERT INTO public.versions VALUES (-131933329640751, 'binned', 1767225600000, 1767225702776840, 1, 1, 1, 18, 1767225702776839, 1767225600000, NULL, NULL, '\x696e20746865207472617368');
INSERT INTO public.versions VALUES (-118179880944052, 'shared', 1767225600000, 2, 0, 0, 0, 11, 1, 1767225600000, '0801e0c0-b2d1-475d-a7f2-8817ab203017', NULL, '\x6669727374');
INSERT INTO public.writers VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', '0801e0c0-b2d1-475d-a7f2-8817ab203017', '4q8j332ko2pjp4l0igwfkmyekt06y', NULL, 1, 1782777600000, '_AE370wPrna8OMx51T8wH96-Svnew7KE1fTk5ZKoY4g', '{"failed":[[0,1767225702776845]]}');
INSERT INTO public.writers VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', '0801e0c0-b2d1-475d-a7f2-8817ab203017', 'device', NULL, 7, 1782777600000, 'XMLuoOUQZ2sIFBsV5j3gXQ6a9zfcxFmMMEI7QEYAr6I', '{"revision":1767225600000004,"written":{"revision":1767225600000004,"updated_at":1767225600000,"expires_at":null},"writerForgotten":true}');
INSERT INTO public.writers VALUES ('0801e0c0-b2d1-475d-a7f2-8817ab203017', '0801e0c0-b2d1-475d-a7f2-8817ab203017', 'stale', NULL, 3, 1782777600000, 'IlpYBYcAVRLuF6eapGh_FEGZ79jWPl8_vreLjQh1awI', '{"failed":[[0,1767225600000001]],"writerForgotten":true}');
ALTER TABLE ONLY public.accounts
    ADD CONSTRAINT accounts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.spaces
    ADD CONSTRAINT accounts_store_key UNIQUE (store);
ALTER TABLE ONLY public.activity
    ADD CONSTRAINT activity_key PRIMARY KEY (account_id, "position");
ALTER TABLE ONLY public.challenges
    ADD CONSTRAINT challenges_key PRIMARY KEY (session_hash, challenge);
ALTER TABLE ONLY public.deletions
    ADD CONSTRAINT deletions_key PRIMARY KEY (store, key);
ALTER TABLE ONLY public.ended_accounts
    ADD CONSTRAINT ended_accounts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.enrollments
    ADD CONSTRAINT enrollments_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.entries
    ADD CONSTRAINT entries_key PRIMARY KEY (store, key);
ALTER TABLE ONLY public.facts
    ADD CONSTRAINT facts_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_pkey PRIMARY KEY (space_id, account_id);
ALTER TABLE ONLY public.passkeys
    ADD CONSTRAINT passkeys_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.passkeyvalue_migrations_lock
    ADD CONSTRAINT passkeyvalue_migrations_lock_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.passkeyvalue_migrations
    ADD CONSTRAINT passkeyvalue_migrations_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.rate_limits
    ADD CONSTRAINT rate_limits_pkey PRIMARY KEY (client);
ALTER TABLE ONLY public.recovery_codes
    ADD CONSTRAINT recovery_codes_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.revision_gaps
    ADD CONSTRAINT revision_gaps_key PRIMARY KEY (store, to_revision);
ALTER TABLE ONLY public.sealing_secrets
    ADD CONSTRAINT sealing_secrets_pkey PRIMARY KEY (secret);
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.space_links
    ADD CONSTRAINT space_links_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.spaces
    ADD CONSTRAINT spaces_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.versions
    ADD CONSTRAINT versions_pkey PRIMARY KEY (store, key, replaced_at, replaced_in);
ALTER TABLE ONLY public.writers
    ADD CONSTRAINT writers_key PRIMARY KEY (space_id, scope, writer);
CREATE INDEX challenges_by_expiry ON public.challenges USING btree (expires_at);
CREATE INDEX deletions_by_age ON public.deletions USING btree (deleted_at);
CREATE INDEX deletions_by_revision ON public.deletions USING btree (store, revision, key);
CREATE INDEX enrollments_by_account ON public.enrollments USING btree (account_id) WHERE (account_id IS NOT NULL);
CREATE INDEX enrollments_by_expiry ON public.enrollments USING btree (expires_at);
CREATE INDEX enrollments_by_session ON public.enrollments USING btree (session_hash) WHERE (session_hash IS NOT NULL);
CREATE INDEX entries_by_expiry ON public.entries USING btree (expires_at) WHERE (expires_at IS NOT NULL);
CREATE INDEX entries_by_revision ON public.entries USING btree (store, revision, key);
CREATE INDEX members_by_account ON public.members USING btree (account_id, role);
CREATE INDEX passkeys_by_account ON public.passkeys USING btree (account_id, created_at);
CREATE INDEX rate_limits_by_expiry ON public.rate_limits USING btree (expires_at);
CREATE INDEX recovery_codes_by_account ON public.recovery_codes USING btree (account_id);
CREATE INDEX recovery_codes_by_passkey ON public.recovery_codes USING btree (passkey_id);
CREATE INDEX sessions_by_account ON public.sessions USING btree (account_id) WHERE (account_id IS NOT NULL);
CREATE INDEX sessions_by_expiry ON public.sessions USING btree (expires_at);
CREATE INDEX sessions_by_passkey ON public.sessions USING btree (passkey_id) WHERE (passkey_id IS NOT NULL);
CREATE INDEX sessions_by_proof ON public.sessions USING btree (proved_by) WHERE (proved_by IS NOT NULL);
CREATE INDEX space_links_by_account ON public.space_links USING btree (account_id);
CREATE INDEX space_links_by_expiry ON public.space_links USING btree (expires_at);
CREATE INDEX space_links_by_space ON public.space_links USING btree (space_id);
CREATE INDEX tokens_by_account ON public.tokens USING btree (account_id, created_at);
CREATE INDEX tokens_by_expiry ON public.tokens USING btree (expires_at) WHERE (expires_at IS NOT NULL);
CREATE INDEX tokens_by_passkey ON public.tokens USING btree (passkey_id) WHERE (passkey_id IS NOT NULL);
CREATE INDEX versions_by_age ON public.versions USING btree (replaced_at);
CREATE INDEX versions_by_expiry ON public.versions USING btree (expires_at) WHERE (expires_at IS NOT NULL);
CREATE INDEX versions_by_rank ON public.versions USING btree (store, is_major, replaced_at, replaced_in);
CREATE INDEX versions_by_undo ON public.versions USING btree (store, replaced_in) WHERE (undo_count > 0);
CREATE INDEX writers_by_expiry ON public.writers USING btree (expires_at);
CREATE INDEX writers_by_token ON public.writers USING btree (token_hash) WHERE (token_hash IS NOT NULL);
ALTER TABLE ONLY public.accounts
    ADD CONSTRAINT accounts_id_fkey FOREIGN KEY (id) REFERENCES public.spaces(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.activity
    ADD CONSTRAINT activity_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.spaces(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.challenges
    ADD CONSTRAINT challenges_session_hash_fkey FOREIGN KEY (session_hash) REFERENCES public.sessions(hash) ON DELETE CASCADE;
ALTER TABLE ONLY public.deletions
    ADD CONSTRAINT deletions_store_fkey FOREIGN KEY (store) REFERENCES public.spaces(store) ON DELETE CASCADE;
ALTER TABLE ONLY public.enrollments
    ADD CONSTRAINT enrollments_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.spaces(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.enrollments
    ADD CONSTRAINT enrollments_session_hash_fkey FOREIGN KEY (session_hash) REFERENCES public.sessions(hash) ON DELETE CASCADE;
ALTER TABLE ONLY public.entries
    ADD CONSTRAINT entries_store_fkey FOREIGN KEY (store) REFERENCES public.spaces(store) ON DELETE CASCADE;
ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.passkeys
    ADD CONSTRAINT passkeys_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.spaces(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.recovery_codes
    ADD CONSTRAINT recovery_codes_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.recovery_codes
    ADD CONSTRAINT recovery_codes_passkey_id_fkey FOREIGN KEY (passkey_id) REFERENCES public.passkeys(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.revision_gaps
    ADD CONSTRAINT revision_gaps_store_fkey FOREIGN KEY (store) REFERENCES public.spaces(store) ON DELETE CASCADE;
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.spaces(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_passkey_id_fkey FOREIGN KEY (passkey_id) REFERENCES public.passkeys(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_proved_by_fkey FOREIGN KEY (proved_by) REFERENCES public.passkeys(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.space_links
    ADD CONSTRAINT space_links_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.space_links
    ADD CONSTRAINT space_links_space_id_fkey FOREIGN KEY (space_id) REFERENCES public.spaces(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.spaces(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_passkey_id_fkey FOREIGN KEY (passkey_id) REFERENCES public.passkeys(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.versions
    ADD CONSTRAINT versions_store_fkey FOREIGN KEY (store) REFERENCES public.spaces(store) ON DELETE CASCADE;
ALTER TABLE ONLY public.writers
    ADD CONSTRAINT writers_account_id_fkey FOREIGN KEY (space_id) REFERENCES public.spaces(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.writers
    ADD CONSTRAINT writers_token_hash_fkey FOREIGN KEY (token_hash) REFERENCES public.tokens(hash) ON DELETE CASCADE;
