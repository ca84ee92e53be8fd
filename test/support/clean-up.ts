import 'reflect-metadata';
import { cleanUp } from './resources';

afterEach(() => cleanUp('test'));
afterAll(() => cleanUp('file'));
