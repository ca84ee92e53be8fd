// Where `nest start` begins: `statebook serve`, with the same flags and variables. server/service.ts makes the application.
process.argv.splice(2, 0, 'serve');
void import('./cli/main.js');
