export { TestClock } from './clock';
export { given, type Given, type Scenario } from './scenario';
export type { Child } from './children';
