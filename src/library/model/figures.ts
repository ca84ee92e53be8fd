import type { Counts, DurationReport, DurationStats, Flow, PathReport } from '../../core/api/statistics';
import type { TimeInStates } from '../../core/api/time-in-states';
import type { Json } from '../../core/values/json';
import type { FieldOf, HasStates, HeldBy, Model, StateOf } from './model';
import type { Translation } from './translation';

/** How figures name a state: as the model's code does. A field that has no states has its values as text. */
type KeyOf<M extends Model, F extends FieldOf<M>> =
  HasStates<M, F> extends true ? Extract<StateOf<M, F>, string | number> : string;

/** A state that has no figure is left out. */
type ByState<M extends Model, F extends FieldOf<M>, Figure> = Partial<Record<KeyOf<M, F>, Figure>>;

/** How many entities are in each state, under the model's own states. */
export interface CountsOf<M extends Model, F extends FieldOf<M> = FieldOf<M>> extends Omit<
  Counts,
  'counts' | 'parents'
> {
  counts: ByState<M, F, number>;
  parents?: ByState<M, F, number>;
}

/** One entity's time in each state, under the model's own states. */
export interface TimeInStatesOf<M extends Model, F extends FieldOf<M> = FieldOf<M>> extends Omit<
  TimeInStates,
  'states'
> {
  states: ByState<M, F, number>;
}

/** How long stays take, under the model's own states. */
export interface DurationReportOf<M extends Model, F extends FieldOf<M> = FieldOf<M>> {
  states: ByState<M, F, DurationStats>;
  transitions: { from: KeyOf<M, F>; to: KeyOf<M, F>; count: number }[];
  waiting: ByState<M, F, DurationReport['waiting'][string]>;
  periods?: ({ from: string } & Pick<DurationReportOf<M, F>, 'states' | 'transitions'>)[];
  spent?: { states: ByState<M, F, number>; periods?: { from: string; states: ByState<M, F, number> }[] };
}

/** The sequences of the model's own states that entities have taken. */
export interface PathReportOf<M extends Model, F extends FieldOf<M> = FieldOf<M>> extends Omit<
  PathReport,
  'paths'
> {
  paths: (Omit<PathReport['paths'][number], 'states'> & {
    states: (HasStates<M, F> extends true ? HeldBy<M, F> : Json)[];
  })[];
}

/** Puts one field's figures under the model's own states. Like `Translation`, it asserts what the definition implies. */
export class Figures<M extends Model, F extends FieldOf<M>> {
  constructor(
    private readonly translation: Translation<M>,
    private readonly field: string,
  ) {}

  counts(found: Counts): CountsOf<M, F> {
    const { counts, parents, ...rest } = found;
    return { ...rest, counts: this.byState(counts), ...(parents && { parents: this.byState(parents) }) };
  }

  timeInStates(times: TimeInStates): TimeInStatesOf<M, F> {
    return {
      ...times,
      field: this.translation.counterparts.ownField(times.field),
      states: this.byState(times.states),
    };
  }

  durations({ states, transitions, waiting, periods, spent }: DurationReport): DurationReportOf<M, F> {
    const ofPeriod = <Figure>(each: { from: string; states: Record<string, Figure> }) => ({
      ...each,
      states: this.byState(each.states),
    });
    const ownFlows = (flows: Flow[]) =>
      flows.map((each) => ({ ...each, from: this.key(each.from), to: this.key(each.to) }));
    return {
      states: this.byState(states),
      transitions: ownFlows(transitions),
      waiting: this.byState(waiting),
      ...(periods && {
        periods: periods.map((each) => ({ ...ofPeriod(each), transitions: ownFlows(each.transitions) })),
      }),
      ...(spent && {
        spent: {
          states: this.byState(spent.states),
          ...(spent.periods && { periods: spent.periods.map(ofPeriod) }),
        },
      }),
    };
  }

  paths(report: PathReport): PathReportOf<M, F> {
    const paths = report.paths.map((path) => ({
      ...path,
      states: path.states.map((state) => this.own(state)),
    }));
    return { ...report, paths } as PathReportOf<M, F>;
  }

  private byState<Figure>(figures: Record<string, Figure>): ByState<M, F, Figure> {
    const entries = Object.entries(figures).flatMap(([name, figure]) => {
      const parent = this.translation.counterparts.ownParent(this.field, name);
      return parent === null ? [] : [[parent ?? this.key(name), figure]];
    });
    return Object.fromEntries(entries) as ByState<M, F, Figure>;
  }

  private key(name: string): KeyOf<M, F> {
    return this.own(name) as KeyOf<M, F>;
  }

  private own(state: Json): unknown {
    const { machine, counterparts } = this.translation;
    const isValue = machine.fields.get(counterparts.ownField(this.field))?.kind === 'value';
    return isValue ? state : this.translation.state(this.field, state);
  }
}
