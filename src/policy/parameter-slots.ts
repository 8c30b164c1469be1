import { FIRST_PARAMETER_SLOT } from '../language/option-registry.js';
import { PARAMETERS, type ParameterName } from '../language/parameters.js';

/** Where an evaluation keeps each server parameter. */
export const Parameter = Object.fromEntries(
  PARAMETERS.map(([code, name]) => [name, FIRST_PARAMETER_SLOT + code]),
) as Readonly<Record<ParameterName, number>>;
