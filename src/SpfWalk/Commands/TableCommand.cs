using System.CommandLine;
using System.CommandLine.Help;
using SpfWalk.Tables;

namespace SpfWalk.Commands;

/// <summary><c>spfwalk [DOMAIN...]</c></summary>
internal sealed class TableCommand : RootCommand, IHasExamples
{
    private static readonly string FormatNames = string.Join(", ", Enum.GetValues<TableFormat>().Select(Words.Name));

    private readonly Argument<string[]> domains = new("DOMAIN") { Description = "Sender domains [default: standard input]" };
    private readonly Option<string> format = Flags.One("--format", "FORMAT", $"{FormatNames} [default: pf, or nospamd with -o]");
    private readonly Option<string> name =
        Flags.One("--name", "NAME", "The nft and ipset sets are NAME4 and NAME6 [default: nospamd]");
    private readonly Option<string> contact =
        Flags.One("--operator", "CONTACT", "A contact for the header of the nospamd format");
    private readonly Option<string> keep =
        Flags.One("--keep", "DURATION", "How long last good addresses outlive DNS failure [default: 7d]");
    private readonly Option<bool> diff =
        Flags.Switch("--diff", "Show what would change in the -o file, by domain, and write nothing");
    private readonly Option<string> exec =
        Flags.One("--exec", "CMD", "A shell command to run after the -o file's addresses changed");
    private readonly Option<string> execTimeout = Flags.One("--exec-timeout", "DURATION", "Time for that command [default: 5m]");
    private readonly Option<bool> verbose = Flags.Switch("--verbose", "Print notes and a summary, as on a terminal", "-v");

    public TableCommand(Terminal terminal) : base("Turns the SPF records of sender domains into an allow table.")
    {
        Arguments.Add(domains);
        this.AddOptions([Flags.Files, Flags.Local, Flags.Output, format, name, contact, keep, diff, exec, execTimeout, verbose]);
        this.AddOptions(Flags.ForWalking);
        Subcommands.Add(new CheckCommand(terminal));
        Subcommands.Add(new TreeCommand(terminal));
        Subcommands.Add(new WhyCommand(terminal));
        foreach (var help in Options.OfType<HelpOption>())
            help.Action = new Usage((HelpAction)help.Action!);
        SetAction(async (parsed, _) => (int)await RunAsync(parsed, terminal));
    }

    public string Examples => """
        spfwalk gmail.com outlook.com
        spfwalk -f domains.txt -o /etc/mail/nospamd --exec 'pfctl -q -t nospamd -T replace -f /etc/mail/nospamd'
        spfwalk -f domains.txt -o /etc/mail/nospamd --diff
        """;

    private async Task<ExitCode> RunAsync(ParseResult parsed, Terminal terminal)
    {
        terminal.IsVerbose = parsed.GetValue(verbose);
        var path = parsed.GetValue(Flags.Output) is not "-" and var given ? given : null;
        var refresh = path is null || parsed.GetValue(diff) ? null : new Refresh(path, parsed.GetValue(Flags.Local) ?? []);
        try
        {
            return await RunAsync(parsed, terminal, path, refresh);
        }
        catch (InputException error)
        {
            refresh?.Failed(error.Message);
            throw;
        }
    }

    /// <param name="refresh">Null unless the table is to be replaced.</param>
    private async Task<ExitCode> RunAsync(ParseResult parsed, Terminal terminal, string? path, Refresh? refresh)
    {
        var forFile = Array.Find<Option>([diff, exec, keep], option => parsed.GetResult(option) is { Implicit: false });
        if (path is null && forFile is not null)
            throw new InputException($"{forFile.Name} needs -o FILE");
        var layout = new Layout(
            parsed.Read(format, ParseFormat, path is null ? TableFormat.Pf : TableFormat.Nospamd),
            parsed.GetValue(name) ?? "nospamd",
            parsed.GetValue(contact));
        TableWriter.CheckName(layout.Name);
        var hook = parsed.GetValue(exec) is { } command
            ? new Hook(command, parsed.ReadTimeout(execTimeout, TimeSpan.FromMinutes(5)))
            : null;
        var run = new TableRun(
            terminal,
            parsed.Walker(),
            parsed.Read(keep, Duration.Parse, TimeSpan.FromDays(7)),
            DomainInput.Read(parsed.GetValue(domains) ?? [], parsed.GetValue(Flags.Files) ?? []),
            new LocalAddresses(parsed.GetValue(Flags.Local) ?? [], terminal.Fault));
        if (path is null)
            return await run.PrintAsync(layout);

        string[] inputs = [.. parsed.GetValue(Flags.Files) ?? [], .. parsed.GetValue(Flags.Local) ?? []];
        if (path.Length > 0 && inputs.Any(input => Path.GetFullPath(input) == Path.GetFullPath(path)))
            throw new InputException($"{path} is both read and written; give -o a file of its own");
        try
        {
            return refresh is null ? await run.CompareAsync(path) : await run.ReplaceAsync(path, layout, hook, refresh);
        }
        catch (InputException error)
        {
            // The input has all been read, so this is about the table and is no usage error.
            terminal.Fault(error.Message);
            refresh?.Failed(error.Message);
            return ExitCode.Failure;
        }
    }

    private static TableFormat ParseFormat(string text) =>
        text.All(char.IsAsciiLetter) && Enum.TryParse<TableFormat>(text, ignoreCase: true, out var format)
            ? format
            : throw new FormatException($"{Text.Quote(text)} is not one of {FormatNames}");
}
