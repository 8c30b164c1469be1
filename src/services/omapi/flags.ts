export const ADDRESS_FLAG = 'omapi-address';

export const OMAPI_FLAGS: readonly { name: string; value?: string; help: string }[] = [
  {
    name: `--${ADDRESS_FLAG}`,
    value: 'ADDRESS',
    help: 'where OMAPI listens (0.0.0.0 with an omapi-key, else 127.0.0.1)',
  },
];
