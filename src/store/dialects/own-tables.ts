/** The names that a store keeps for itself. No more are added, since an application's table may have any other. */
export const OWN_TABLES = new RegExp(
  `^(${[
    'events|vault|state_history|definition_leases|statebook_purge_notices|sqlite_.*',
    'log_(head|transactions|subscriptions|incidents|pending_keys|captured|removed|replaced|writing)',
    'read_([0-9a-f]{8}_.*|statebook_.*|checkpoint|entities|current|stays|state_counts|staged_past|tallies|changes|paths|path_tree|indexes|attributes|past|erasures|keys|effects|timed|waits|amendments|former_(stays|changes))',
  ].join('|')})$`,
  'i',
);
