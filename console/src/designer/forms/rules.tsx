import { itemsOf, recordOf } from '../../machine/untyped';
import { Check } from '../../ui/form';
import { append, oneOrList, removeItem } from '../edits';
import { useDesigner } from './context';
import { Entry } from './entry';
import type { RuleKind } from './rule-kinds';
import { ListSetting, Setting } from '../../machine/setting';
import type { Path } from '../source';

interface RulesProps {
  noun: 'guard' | 'effect';
  kinds: RuleKind[];
  path: Path;
  rules: unknown;
}

/** A transition's guards or its effects. */
export function Rules({ noun, kinds, path, rules }: RulesProps) {
  const designer = useDesigner();
  return (
    <div className="labelled rules">
      <span>{noun === 'guard' ? 'Guards' : 'Effects'}</span>
      {itemsOf(rules).map((rule, index) => {
        const kind = kinds.find(({ key }) => key in recordOf(rule));
        return (
          <Entry
            key={index}
            name={`${noun} ${index + 1}`}
            title={kind?.title ?? 'Change this one in the YAML'}
            onRemove={() => designer.apply(removeItem(path, index))}
          >
            {kind?.inputs.map(({ path: within, list, flag, ...caption }) => {
              const value = within.reduce<unknown>((outer, key) => recordOf(outer)[key], rule);
              const set = designer.at(...path, index, ...within);
              if (flag)
                return (
                  <Check key={caption.label} label={caption.label} checked={value === true} onChange={set} />
                );
              return list ? (
                <ListSetting
                  key={caption.label}
                  {...caption}
                  value={value}
                  onCommit={(items) => set(oneOrList(items))}
                />
              ) : (
                <Setting key={caption.label} {...caption} value={value} onCommit={set} />
              );
            })}
          </Entry>
        );
      })}
      <div className="chips">
        {kinds.map(({ key, title, blank }) => (
          <button
            key={key}
            className="chip"
            aria-label={`Add ${noun}: ${title}`}
            onClick={() => designer.apply(append(path, blank))}
          >
            + {title}
          </button>
        ))}
      </div>
    </div>
  );
}
