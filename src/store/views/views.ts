import { absences } from './absences/absences';
import { activity } from './activity/activity';
import { attributes } from './attributes/attributes';
import type { View } from './contract/view';
import { counts } from './counts/counts';
import { effects } from './effects/effects';
import { entities } from './entities/entities';
import { history } from './history/history';
import { paths } from './paths/paths';
import { purges } from './purges/purges';
import { states } from './states/states';
import { timers } from './timers/timers';

/** Every view. Their writes are made in this order, so one that reads another's table comes after it. */
export const VIEWS: readonly View[] = [
  entities,
  states,
  attributes,
  timers,
  effects,
  history,
  counts,
  paths,
  activity,
  purges,
  absences,
];

/** Tables with another layout are dropped and made again from the log. */
export const LAYOUT = 11;
