import { useState } from 'react';
import { useGo, hrefOf, refine, useSettings } from '../browser/route';
import type { Outline } from '../machine/outline';
import { useAction } from '../service/action';
import { useQuery } from '../service/query';
import { problemIn } from '../service/refusal';
import { client } from '../service/session';
import { Form, Tabs } from '../ui/form';
import { Failure } from '../ui/notices';
import { isPast, whenIn } from './filter';
import { ID, placeOf } from './search';

/** The indexed attributes in which some entity has this text. Data is not searched in the past. */
async function attributesWith(
  text: string,
  { model, attributes }: Outline,
  past: boolean,
): Promise<string[]> {
  const found = await Promise.all(
    attributes
      .filter(({ indexed }) => indexed && !past)
      .map(async ({ name }) => {
        try {
          const { items } = await client.list(model, { data: { [name]: text }, archived: 'any', limit: 1 });
          return items.map(() => name);
        } catch (error) {
          // The text is not of this attribute's type.
          if (problemIn(error)?.status === 400) return [];
          throw error;
        }
      }),
  );
  return found.flat();
}

/** One box for ids and indexed attributes. An id that nothing else matches opens its entity. */
export function Finder({ outline }: { outline: Outline }) {
  const { model, attributes } = outline;
  const settings = useSettings();
  const asked = settings.get('q') ?? '';
  const [typed, setTyped] = useState({ asked, text: asked });
  if (typed.asked !== asked) setTyped({ asked, text: asked });
  const action = useAction();
  const go = useGo();
  const [when, past] = [whenIn(settings), isPast(settings)];
  /** The attributes that have the text, and the entity that has one of these as its whole id. */
  const lookUp = async (text: string, ids = [text]) => {
    const [places, exact] = await Promise.all([
      attributesWith(text, outline, past),
      client.list(model, { id: ids, archived: 'any', limit: 1 }),
    ]);
    return { places, id: exact.items[0]?.id };
  };
  const found = useQuery(['found', model, asked, past], async () => (asked ? lookUp(asked) : undefined));
  const places = found.data?.places ?? [];
  const wholeId = found.stale ? undefined : found.data?.id;

  const find = async (text: string) => {
    if (!text) return refine({ q: undefined, in: undefined });
    const { places, id } = await lookUp(text, [typed.text, text]);
    const [attribute] = places;
    if (id !== undefined && attribute === undefined) go({ page: 'entity', model, id }, when);
    else refine({ q: text, in: attribute && placeOf(attribute) });
  };
  const label = [
    'Find by id',
    ...attributes.filter(({ indexed }) => indexed && !past).map(({ name }) => name),
  ].join(', ');

  return (
    <div className="row">
      <Form
        className="row tight finder"
        role="search"
        onSubmit={() => action.run(() => find(typed.text.trim()))}
      >
        <input
          type="search"
          aria-label={label}
          placeholder={label}
          maxLength={200}
          value={typed.text}
          onChange={({ target: { value } }) =>
            value
              ? setTyped({ asked, text: value })
              : (setTyped({ asked, text: '' }), action.run(() => find('')))
          }
        />
        <button>Find</button>
        <button
          type="button"
          className="skip"
          onClick={() => document.querySelector<HTMLElement>('tbody a')?.focus()}
        >
          Skip to the results
        </button>
      </Form>
      {places.length > 0 && (
        <Tabs
          label="Look in"
          value={settings.get('in') ?? ID}
          choices={[...places.map((name): [string, string] => [placeOf(name), name]), [ID, 'part of the id']]}
          onChange={(place) => refine({ in: place })}
        />
      )}
      {wholeId !== undefined && (
        <a href={hrefOf({ page: 'entity', model, id: wholeId }, when)}>
          Open the {model} with the id “{wholeId}”
        </a>
      )}
      <Failure error={action.error} />
    </div>
  );
}
