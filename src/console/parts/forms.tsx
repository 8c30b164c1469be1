import type { ComponentProps } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { amend, type Query } from '../lib/route.js';
import type { Parent } from './basics.js';

const TYPING_MS = 200;

interface FormProps extends Parent {
  class?: string;
  label?: string;
  /** Gets the fields that are filled in, by name. */
  onSubmit(filled: Query, form: HTMLFormElement): unknown;
}

export function Form({ label, onSubmit, ...rest }: FormProps) {
  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    const form = event.currentTarget as HTMLFormElement;
    const fields = [...new FormData(form)].map(([name, value]) => [name, String(value).trim()]);
    onSubmit(Object.fromEntries(fields.filter(([, text]) => text)), form);
  };
  return <form {...rest} method="post" aria-label={label} autocapitalize="none" spellcheck={false} onSubmit={submit} />;
}

/** Puts a value from the URL into its field when it changes, and at other times leaves alone what is being typed. */
export function useValue<Field extends { value: string }>(value = '') {
  const field = useRef<Field>(null);
  useLayoutEffect(() => {
    if (field.current && field.current.value.trim() !== value) field.current.value = value;
  }, [value]);
  return field;
}

type FieldProps = { label: string; name: string; value?: string } & Pick<
  ComponentProps<'input'>,
  'class' | 'placeholder' | 'required' | 'autocomplete' | 'inputMode'
> & { type?: 'password'; list?: string };

export const Field = ({ label, value, ...rest }: FieldProps) => (
  <label>
    {label}
    <input ref={useValue<HTMLInputElement>(value)} autocomplete="off" {...(rest as ComponentProps<'input'>)} />
  </label>
);

/** Narrows a view as one types, through the `q` of its URL. */
export function TextFilter({ label, hint, query }: { label: string; hint: string; query: Query }) {
  const field = useValue<HTMLInputElement>(query.q);
  const timer = useRef(0);
  useLayoutEffect(() => () => clearTimeout(timer.current), []);
  const applyIn = (milliseconds: number): void => {
    clearTimeout(timer.current);
    timer.current = setTimeout(() => amend({ q: field.current?.value.trim() }), milliseconds);
  };
  return (
    <input
      ref={field}
      class="filter"
      type="search"
      aria-label={label}
      placeholder={hint}
      autocapitalize="none"
      spellcheck={false}
      onInput={() => applyIn(TYPING_MS)}
      onKeyDown={({ key }) => key === 'Enter' && applyIn(0)}
    />
  );
}

interface ChoiceProps {
  /** Such as `state`: its name in the URL. */
  name: string;
  label: string;
  choices: readonly string[];
  query: Query;
}

export const ChoiceFilter = ({ name, label, choices, query }: ChoiceProps) => (
  <select
    aria-label={label}
    value={query[name] ?? ''}
    onChange={(event) => amend({ [name]: event.currentTarget.value })}
  >
    <option value="">Any {label.toLowerCase()}</option>
    {[...new Set([...choices, query[name] ?? []].flat())].map((choice) => (
      <option key={choice} value={choice}>
        {choice}
      </option>
    ))}
  </select>
);
