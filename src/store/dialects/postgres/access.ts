import { escapeLiteral } from 'pg';

/**
 * SQL that lets new tables be used by whoever could use the old, even when another role makes them. `before` notes the
 * owner and grants of each name, or of `pattern` for a name that is new. `after` gives them to what has the names then.
 */
export function keepingAccess(names: readonly string[], pattern: string): { before: string; after: string } {
  return {
    before: `DO $$ BEGIN PERFORM set_config('statebook.access', coalesce(json_agg(json_build_object(
        'name', name, 'owner', c.relowner::regrole::text, 'grants', ARRAY(
          SELECT format('GRANT %s ON %I TO %s%s', privilege_type, name,
            CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END,
            CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END)
          FROM aclexplode(coalesce(c.relacl, acldefault('r', c.relowner))))))::text, '[]'), true)
      FROM unnest(ARRAY[${names.map(escapeLiteral).join(', ')}]) name
      JOIN pg_class c ON c.oid = coalesce(to_regclass(name), to_regclass(${escapeLiteral(pattern)})); END $$`,
    after: `DO $$ DECLARE kept record; granting text; BEGIN
      FOR kept IN SELECT * FROM json_to_recordset(current_setting('statebook.access')::json) k (name text, owner text, grants text[])
      LOOP
        FOREACH granting IN ARRAY kept.grants LOOP EXECUTE granting; END LOOP;
        BEGIN
          EXECUTE format('ALTER TABLE %I OWNER TO %s', kept.name, kept.owner);
        EXCEPTION WHEN insufficient_privilege THEN NULL;
        END;
      END LOOP; END $$`,
  };
}
