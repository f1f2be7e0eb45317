using System.CommandLine;
using System.Text.Json;

namespace SpfWalk.Commands;

/// <summary><c>spfwalk check</c></summary>
internal sealed class CheckCommand : Command, IHasExamples
{
    private readonly Option<string> ip = Flags.One("--ip", "IP", "The client's address");
    private readonly Option<string> sender =
        Flags.One("--sender", "ADDR", "The envelope sender; if it is empty, the HELO name is checked");
    private readonly Option<string> helo = Flags.One("--helo", "NAME", "The name that the client gave");

    public CheckCommand(Terminal terminal)
        : base("check", "Checks one client and sender by RFC 7208, and prints the result first.")
    {
        ip.Required = true;
        this.AddOptions(ip, sender, helo, Flags.Resolver, Flags.Timeout, Flags.Json);
        SetAction(async (parsed, _) => (int)await RunAsync(parsed, terminal.Output));
    }

    public string Examples => "spfwalk check --ip 209.85.220.41 --sender ann@gmail.com --helo mail.google.com";

    private async Task<ExitCode> RunAsync(ParseResult parsed, TextWriter output)
    {
        var client = parsed.Read(ip, Address.Parse, default);
        var (mailbox, name) = (parsed.GetValue(sender) ?? "", parsed.GetValue(helo) ?? "");
        if (mailbox is ['<', .. var bare, '>'])
            mailbox = bare;
        if (mailbox.Length + name.Length == 0)
            throw new InputException("check needs --sender ADDR or --helo NAME");

        var identity = Sender.From(mailbox, name);
        using var deadline = new CancellationTokenSource(parsed.DomainTimeout());
        var lookups = new Lookups(parsed.Dns(), SpfRules.Strict, deadline.Token);
        var verdict = await HostCheck.RunAsync(lookups, WidthGuard.Off, client, identity, TimeProvider.System);
        if (parsed.GetValue(Flags.Json))
            Json.Write(output, json => WriteJson(json, verdict, client, identity));
        else
            WriteText(output, verdict);
        return verdict.Result == SpfResult.TempError ? ExitCode.Failure : ExitCode.Success;
    }

    private static void WriteText(TextWriter output, Verdict verdict)
    {
        var colour = verdict.Result switch
        {
            SpfResult.Pass => Colour.Green,
            SpfResult.Neutral or SpfResult.None or SpfResult.SoftFail => Colour.Yellow,
            _ => Colour.Red,
        };
        output.WriteLine(Terminal.Paint(Word(verdict), colour));
        output.Write(Words.Chain(verdict.Chain));
        if (verdict.Problem is not null)
            output.WriteLine($"  {verdict.Problem}");
        else if (verdict.Chain.Count == 0)
            output.WriteLine("  no term matches");
        if (verdict.Explanation is not null)
            output.WriteLine($"  explanation: {Text.Escape(verdict.Explanation)}");
    }

    private static void WriteJson(Utf8JsonWriter json, Verdict verdict, Address client, Sender? identity)
    {
        json.WriteString("result", Word(verdict));
        json.WriteString("ip", client.Unmapped.ToString());
        json.WriteString("domain", identity?.Domain);
        json.WriteNumber("lookups", verdict.Lookups);
        json.WriteChain(verdict.Chain);
        json.WriteString("problem", verdict.Problem);
        json.WriteString("explanation", verdict.Explanation);
    }

    private static string Word(Verdict verdict) => verdict.Result.ToString().ToLowerInvariant();
}
