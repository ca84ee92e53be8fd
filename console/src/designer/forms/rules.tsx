import { itemsOf, recordOf } from '../../machine/untyped';
import { Check } from '../../ui/form';
import { IconButton } from '../../ui/icon';
import { append, oneOrList, put, removeItem } from '../edits';
import { useDesigner } from './context';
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
          <div key={index} className="stack tight rule" role="group" aria-label={`${noun} ${index + 1}`}>
            <div className="row apart">
              <b>{kind?.title ?? 'Change this one in the YAML'}</b>
              <IconButton
                icon="close"
                label={`Remove ${noun} ${index + 1}`}
                onClick={() => designer.apply(removeItem(path, index))}
              />
            </div>
            {kind?.inputs.map(({ path: within, list, flag, ...caption }) => {
              const value = within.reduce<unknown>((outer, key) => recordOf(outer)[key], rule);
              const set = (next: unknown) => designer.apply(put([...path, index, ...within], next));
              if (flag)
                return (
                  <Check
                    key={caption.label}
                    label={caption.label}
                    checked={value === true}
                    onChange={(on) => set(on || undefined)}
                  />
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
          </div>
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
